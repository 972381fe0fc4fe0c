//! A table and its assumptions in the form that the sieves work on: whole numbers, equal rows
//! merged, and a node for every router, whether or not it has a row.

use foldhash::{HashMap, HashMapExt};

use super::{AssumptionError, Assumptions, Cell, Link, Place, Table};
use crate::strong::search::{Bounds, FAR, lightest_spanning};
use crate::strong::{Distance, Weights};

/// Where a node comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    /// This row, and any later ones that equal it.
    Row(usize),
    /// The router of this column, which has no row.
    Column(usize),
    /// The monitor, which has no row.
    Monitor,
}

/// The weights that a link may have.
pub(super) struct Allowed {
    pub weights: Weights,
    pub steps: Vec<Bounds>,
}

pub(super) struct Model<'a> {
    pub table: &'a Table,
    pub assumptions: &'a Assumptions,
    pub columns: usize,
    pub nodes: Vec<Origin>,
    pub node_of_row: Vec<usize>,
    /// The node of each column's router.
    pub own: Vec<usize>,
    pub monitor: usize,
    /// The cells, node by node, in steps.
    pub cells: Vec<Bounds>,
    /// The least that an unreachable cell can be.
    pub infinity: i64,
    /// The weights of the pairs that are not `listed`, then those of a monitor without a row, then
    /// those of each of the assumptions' pairs.
    pub allowed: Vec<Allowed>,
    /// An index into `allowed`, by the pair's nodes in order.
    pub listed: HashMap<(usize, usize), usize>,
    is_own: Vec<bool>,
    step: i64,
}

impl<'a> Model<'a> {
    pub(super) fn new(
        table: &'a Table,
        assumptions: &'a Assumptions,
    ) -> Result<Self, AssumptionError> {
        if assumptions.infinity.is_some_and(|infinity| infinity.0 == 0) {
            return Err(AssumptionError::ZeroInfinity);
        }
        let Cast { origins, own, monitor, pairs } = Cast::new(table, assumptions)?;

        let default = assumptions.weights.clone().unwrap_or_else(Weights::hops);
        // A list of pairs shows that links differ, and cannot name a monitor that has no row.
        let of_monitor = if pairs.is_empty() { default.clone() } else { Weights::any() };
        let listed = assumptions.pairs.iter().map(|(_, _, weights)| weights.clone());
        let sets: Vec<_> = [default, of_monitor].into_iter().chain(listed).collect();
        let step = step(table, &sets, assumptions.infinity);
        let allowed = |weights: Weights| Allowed { steps: weights.in_steps(step), weights };

        let mut distinct = vec![false; origins.len()];
        for &index in own.iter().chain([&monitor]).chain(pairs.as_flattened()) {
            distinct[index] = true;
        }
        let mut nodes = Vec::new();
        let mut merged = HashMap::with_capacity(origins.len());
        let mut node_of = Vec::with_capacity(origins.len());
        for (origin, distinct) in origins.into_iter().zip(distinct) {
            let node = match origin {
                // Rows with unknown cells only look equal.
                Origin::Row(row) if !distinct && table.row(row).iter().all(is_certain) => {
                    *merged.entry(table.row(row)).or_insert(nodes.len())
                }
                _ => nodes.len(),
            };
            if node == nodes.len() {
                nodes.push(origin);
            }
            node_of.push(node);
        }

        let mut model = Self {
            table,
            assumptions,
            columns: table.columns.len(),
            own: own.into_iter().map(|index| node_of[index]).collect(),
            monitor: node_of[monitor],
            cells: Vec::new(),
            infinity: assumptions.infinity.map_or(FAR, |infinity| infinity.0 / step),
            allowed: sets.into_iter().map(allowed).collect(),
            listed: HashMap::new(),
            is_own: vec![false; nodes.len()],
            step,
            nodes,
            node_of_row: Vec::new(),
        };
        for (index, [a, b]) in pairs.into_iter().enumerate() {
            let before = model.listed.insert(in_order(node_of[a], node_of[b]), index + 2);
            if before.is_some_and(|set| model.allowed[set].weights != assumptions.pairs[index].2) {
                return Err(AssumptionError::RepeatedPair(index));
            }
        }
        node_of.truncate(table.rows.len());
        model.node_of_row = node_of;
        model.fill_cells();
        Ok(model)
    }

    fn fill_cells(&mut self) {
        let unknown = Bounds { low: 0, high: FAR };
        let unreachable = Bounds { low: self.infinity, high: FAR };
        let slack = Distance::RESOLUTION.0 / self.step;
        let bounds = |cell: &Cell| {
            let (value, slack) = match *cell {
                Cell::Unknown => return unknown,
                Cell::Unreachable => return unreachable,
                Cell::Exact(distance) => (distance.0 / self.step, 0),
                Cell::Rounded(distance) => (distance.0 / self.step, slack),
            };
            let counted = Bounds { low: (value - slack).max(0), high: value + slack };
            if value < self.infinity { counted } else { unreachable }
        };
        let mut cells = Vec::with_capacity(self.nodes.len() * self.columns);
        for &origin in &self.nodes {
            match origin {
                Origin::Row(row) => cells.extend(self.table.row(row).iter().map(bounds)),
                _ => cells.resize(cells.len() + self.columns, unknown),
            }
        }
        for (column, &node) in self.own.iter().enumerate() {
            self.is_own[node] = true;
            if self.given((node, column)) == Cell::Unknown {
                cells[node * self.columns + column] = Bounds::exact(0);
            }
        }
        self.cells = cells;
    }

    pub(super) fn row(&self, node: usize) -> &[Bounds] {
        &self.cells[node * self.columns..][..self.columns]
    }

    pub(super) fn cell(&self, (node, column): Place) -> Bounds {
        self.cells[node * self.columns + column]
    }

    /// The cell as the table has it.
    pub(super) fn given(&self, (node, column): Place) -> Cell {
        match self.nodes[node] {
            Origin::Row(row) => self.table.row(row)[column],
            _ => Cell::Unknown,
        }
    }

    /// Whether the table gives a distance here that some link must lead to.
    pub(super) fn is_claim(&self, place: Place) -> bool {
        (1..FAR).contains(&self.cell(place).high) && self.given(place) != Cell::Unknown
    }

    pub(super) fn claims(&self) -> Vec<Place> {
        let places =
            (0..self.nodes.len()).flat_map(|node| (0..self.columns).map(move |c| (node, c)));
        places.filter(|&place| self.is_claim(place)).collect()
    }

    /// How many of the node's cells leave a choice.
    pub(super) fn unsettled(&self, node: usize) -> usize {
        self.row(node).iter().filter(|cell| cell.low < cell.high.min(self.infinity)).count()
    }

    pub(super) fn is_rounded(&self) -> bool {
        self.table.cells.iter().any(|cell| matches!(cell, Cell::Rounded(_)))
    }

    pub(super) fn distance(&self, steps: i64) -> Distance {
        Distance(steps * self.step)
    }

    pub(super) fn allows_anything(&self) -> bool {
        self.allowed.iter().all(|allowed| allowed.weights.is_any())
    }

    pub(super) fn is_discrete(&self) -> bool {
        // The second set is not in use if the monitor has a row.
        let in_use = |&(index, _): &(usize, _)| index != 1 || self.assumptions.monitor.is_none();
        self.allowed.iter().enumerate().filter(in_use).all(|(_, set)| set.weights.is_discrete())
    }

    /// The weights that a link between the two may have. The monitor is linked only to the routers
    /// of the columns.
    pub(super) fn allowed(&self, a: usize, b: usize) -> Option<&Allowed> {
        let of_monitor = a == self.monitor || b == self.monitor;
        if a == b || of_monitor && !self.is_own[a] && !self.is_own[b] {
            return None;
        }
        let unlisted = usize::from(of_monitor && self.assumptions.monitor.is_none());
        Some(&self.allowed[self.listed.get(&in_order(a, b)).copied().unwrap_or(unlisted)])
    }

    /// The column in which two nodes are furthest apart, and by how much.
    pub(super) fn gap(&self, a: usize, b: usize) -> (usize, i64) {
        let gaps = self.row(a).iter().zip(self.row(b)).map(|(a, b)| a.gap(*b)).enumerate();
        gaps.fold((0, 0), |widest, gap| if gap.1 > widest.1 { gap } else { widest })
    }

    /// The weight of the link between two nodes in the paper's canonical graph.
    pub(super) fn canonical(&self, a: usize, b: usize) -> Option<i64> {
        lightest_spanning(&self.allowed(a, b)?.steps, self.gap(a, b).1)
    }

    /// A link to a cell straight from its column's router.
    pub(super) fn direct_link(&self, (node, column): Place) -> Link {
        let Bounds { low, high } = self.cell((node, column));
        Link { node, predecessor: self.own[column], weight: low.midpoint(high) }
    }

    /// The monitor's links, each so heavy that it shortens as few paths as can be.
    pub(super) fn monitor_links(&self) -> impl Iterator<Item = Link> {
        let lows = self.cells.iter().map(|cell| cell.low).filter(|&low| low < FAR);
        let ample = lows.fold(Distance::from(1).0 / self.step, i64::max);
        self.own.iter().filter_map(move |&predecessor| {
            let heaviest = self.allowed(self.monitor, predecessor)?.steps.last()?;
            let weight = ample.clamp(heaviest.low, heaviest.high);
            Some(Link { node: self.monitor, predecessor, weight })
        })
    }
}

pub(super) fn in_order(a: usize, b: usize) -> (usize, usize) {
    (a.min(b), a.max(b))
}

fn is_certain(cell: &Cell) -> bool {
    matches!(cell, Cell::Exact(_) | Cell::Unreachable)
}

/// A unit that measures every number in play, twice over if there are intervals.
fn step(table: &Table, sets: &[Weights], infinity: Option<Distance>) -> i64 {
    let mut divisor = Distance::from(1).0;
    let mut measure = |Distance(mut number)| {
        while number % divisor != 0 {
            (divisor, number) = (number % divisor, divisor);
        }
    };
    sets.iter().flat_map(Weights::ends).chain(infinity).for_each(&mut measure);
    for cell in &table.cells {
        match cell {
            Cell::Exact(distance) => measure(*distance),
            Cell::Rounded(_) => measure(Distance::RESOLUTION),
            Cell::Unknown | Cell::Unreachable => {}
        }
    }
    if sets.iter().all(Weights::is_discrete) { divisor } else { divisor / 2 }
}

/// Who is who, before equal rows are merged. The other fields index `origins`.
struct Cast {
    origins: Vec<Origin>,
    own: Vec<usize>,
    monitor: usize,
    pairs: Vec<[usize; 2]>,
}

impl Cast {
    fn new(table: &Table, assumptions: &Assumptions) -> Result<Self, AssumptionError> {
        let mut origins: Vec<_> = (0..table.rows.len()).map(Origin::Row).collect();
        let mut add = |origin| {
            origins.push(origin);
            origins.len() - 1
        };
        let own = own_rows(table).into_iter().enumerate();
        let own: Vec<_> =
            own.map(|(c, row)| row.unwrap_or_else(|| add(Origin::Column(c)))).collect();

        let names = table.columns.iter().zip(own.iter().copied()).chain(table.rows.iter().zip(0..));
        let is_monitor =
            |name: &str| assumptions.monitor.as_ref().is_some_and(|it| same_but_for_case(it, name));
        let by_name: HashMap<_, _> =
            names.filter(|(name, _)| !assumptions.pairs.is_empty() || is_monitor(name)).collect();
        let find = |name: &String| {
            by_name.get(name).copied().or_else(|| {
                let alike = by_name.iter().filter(|(other, _)| same_but_for_case(name, other));
                let mut alike = alike.map(|(_, &index)| index);
                alike.next().filter(|&first| alike.all(|index| index == first))
            })
        };

        let monitor = match assumptions.monitor.as_ref().map(|name| (name, find(name))) {
            None => add(Origin::Monitor),
            Some((name, None)) => return Err(AssumptionError::NoMonitor(name.clone())),
            Some((name, Some(index))) if own.contains(&index) => {
                return Err(AssumptionError::MonitorHasColumn(name.clone()));
            }
            Some((_, Some(index))) => index,
        };
        let pairs = assumptions.pairs.iter().enumerate().map(|(index, (a, b, _))| {
            let end =
                |name| find(name).ok_or_else(|| AssumptionError::NoSuchNode(index, name.clone()));
            Ok([end(a)?, end(b)?])
        });
        Ok(Self { pairs: pairs.collect::<Result<_, _>>()?, origins, own, monitor })
    }
}

/// The row of each column's router: the one of its name, else of its name in other letter case,
/// else the one that it puts at 0.
fn own_rows(table: &Table) -> Vec<Option<usize>> {
    let named = |column: &String| table.rows.iter().position(|row| row == column);
    let mut own: Vec<_> = table.columns.iter().map(named).collect();
    let rules: [&dyn Fn(usize, usize) -> bool; 2] = [
        &|row, column| same_but_for_case(&table.rows[row], &table.columns[column]),
        &|row, column| table.row(row)[column] == Cell::Exact(0.into()),
    ];
    for matches in rules {
        for column in 0..own.len() {
            if own[column].is_none() {
                let free = |&row: &usize| matches(row, column) && !own.contains(&Some(row));
                let rows = (0..table.rows.len()).filter(free);
                own[column] =
                    rows.min_by_key(|&row| table.row(row)[column] != Cell::Exact(0.into()));
            }
        }
    }
    own
}

pub(super) fn same_but_for_case(a: &str, b: &str) -> bool {
    if a.is_ascii() && b.is_ascii() {
        return a.eq_ignore_ascii_case(b);
    }
    a.chars().flat_map(char::to_lowercase).eq(b.chars().flat_map(char::to_lowercase))
}

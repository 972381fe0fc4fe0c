//! The search for predecessors, on which all of Strong Detection rests.
//!
//! A link is at least as heavy as the *gap* between its ends: their largest difference in any
//! column. The paper's canonical graph gives each pair the lightest allowed weight that spans its
//! gap. No path in that graph undercuts the table, so only one thing can fail: a cell that no link
//! leads to. A row *precedes* a cell when its own distance, plus that weight, is the cell's.
//!
//! The test works on intervals, so it works on the bounding box of many rows just as on one. The
//! rows are put in a tree of such boxes, and each row looks outwards from its own leaf.

use wide::{i16x8, i32x8};

use super::lanes::{I64x8, LANES, Lanes};

/// Beyond every distance. Two of them can still be added.
pub(super) const FAR: i64 = i64::MAX / 4;

/// Children of a box. They are tested together, one in each lane of a vector.
const FAN: usize = LANES;

/// The values that a cell or a weight may take, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Bounds {
    pub low: i64,
    pub high: i64,
}

impl Bounds {
    pub(super) const fn exact(value: i64) -> Self {
        Self { low: value, high: value }
    }

    /// How far apart the two are at least. It is negative if they overlap.
    pub(super) fn gap(self, other: Self) -> i64 {
        (self.low - other.high).max(other.low - self.high)
    }
}

/// The lightest weight that spans `gap`. The intervals of `allowed` are in order and apart.
pub(super) fn lightest_spanning(allowed: &[Bounds], gap: i64) -> Option<i64> {
    allowed.iter().find(|weights| weights.high >= gap).map(|weights| weights.low.max(gap))
}

/// What a search needs to know of a table.
pub(super) trait Rows {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);
    fn cells(&self, row: usize) -> impl Iterator<Item = Bounds>;
    /// Whether the cell needs a predecessor.
    fn judged(&self, row: usize, column: usize) -> bool;
    /// Offers a link that would explain some cells of `row`. It counts if the answer is true.
    fn accept(&mut self, predecessor: usize, row: usize, weight: i64) -> bool;
}

/// The judged cells that no other row precedes, as `(row, column)` in order.
pub(super) fn orphans(rows: &mut impl Rows, allowed: &[Bounds]) -> Vec<(usize, usize)> {
    let (count, columns) = rows.shape();
    if count == 0 || columns == 0 {
        return Vec::new();
    }
    let finite = |value| if value < FAR { value } else { 0 };
    let mut largest = 0;
    for row in 0..count {
        for cell in rows.cells(row) {
            largest = largest.max(finite(cell.low).max(finite(cell.high)));
        }
    }
    // In a lane FAR becomes the largest value, which must stay more than a link away from the rest.
    if largest < i64::from(i16::MAX / 2) {
        Tree::<i16x8>::new(rows).orphans(rows, allowed)
    } else if largest < i64::from(i32::MAX / 2) {
        Tree::<i32x8>::new(rows).orphans(rows, allowed)
    } else {
        Tree::<I64x8>::new(rows).orphans(rows, allowed)
    }
}

/// [`Bounds`] in a narrow type, or in the lanes of one.
#[derive(Clone, Copy)]
struct Ends<T> {
    low: T,
    high: T,
}

impl<V: Lanes> Ends<V> {
    fn narrow(bounds: Bounds) -> Ends<V::One> {
        Ends { low: V::narrow(bounds.low), high: V::narrow(bounds.high) }
    }

    fn all(ends: Ends<V::One>) -> Self {
        Self { low: V::all(ends.low), high: V::all(ends.high) }
    }

    fn lane(&self, lane: usize) -> Ends<V::One> {
        Ends { low: self.low.lanes()[lane], high: self.high.lanes()[lane] }
    }

    fn hull(&self) -> Ends<V::One> {
        Ends { low: least(*self.low.lanes()), high: most(*self.high.lanes()) }
    }
}

fn least<T: Copy + Ord>(values: [T; FAN]) -> T {
    values.into_iter().fold(values[0], T::min)
}

fn most<T: Copy + Ord>(values: [T; FAN]) -> T {
    values.into_iter().fold(values[0], T::max)
}

struct Tree<V> {
    columns: usize,
    /// The row at each leaf.
    order: Vec<usize>,
    /// The leaves, then the boxes round them, and so on up to the children of the root. A level
    /// has a vector of children for each parent and column.
    levels: Vec<Vec<Ends<V>>>,
}

impl<V: Lanes> Tree<V> {
    fn new(rows: &impl Rows) -> Self {
        let (count, columns) = rows.shape();
        let mut cells = Vec::with_capacity(count * columns);
        for row in 0..count {
            cells.extend(rows.cells(row).map(Ends::<V>::narrow));
        }
        let mut keyed: Vec<_> = (0..count).map(|row| (0.into(), row)).collect();
        cluster(&mut keyed, &cells, columns);
        let order: Vec<_> = keyed.into_iter().map(|(_, row)| row).collect();

        let leaves = order.iter().map(|row| cells[row * columns..][..columns].iter().copied());
        let mut levels = vec![group(leaves, columns)];
        while let Some(below) = levels.last().filter(|below| below.len() > columns) {
            let boxes = below.chunks_exact(columns).map(|children| children.iter().map(Ends::hull));
            levels.push(group(boxes, columns));
        }
        Self { columns, order, levels }
    }

    fn children(&self, level: usize, parent: usize) -> &[Ends<V>] {
        &self.levels[level][parent * self.columns..][..self.columns]
    }

    fn orphans(&self, rows: &mut impl Rows, allowed: &[Bounds]) -> Vec<(usize, usize)> {
        let mut query = Query {
            tree: self,
            allowed,
            weights: allowed.iter().map(|&set| Ends::all(Ends::<V>::narrow(set))).collect(),
            heaviest: V::all(V::narrow(allowed.last().map_or(0, |set| set.high))),
            row: 0,
            cells: Vec::new(),
            open: Vec::new(),
        };
        let mut orphans = Vec::new();
        for (leaf, &row) in self.order.iter().enumerate() {
            query.open.extend((0..self.columns).filter(|&column| rows.judged(row, column)));
            if !query.open.is_empty() {
                query.run(leaf, rows);
                orphans.extend(query.open.drain(..).map(|column| (row, column)));
            }
        }
        orphans.sort_unstable();
        orphans
    }
}

/// Makes a level out of rows or boxes. The lanes left over can precede nothing and widen no box.
fn group<V: Lanes>(
    children: impl ExactSizeIterator<Item = impl Iterator<Item = Ends<V::One>>>,
    columns: usize,
) -> Vec<Ends<V>> {
    let vacant = Ends::<V>::all(Ends { low: V::FAR, high: 0.into() });
    let mut level = vec![vacant; children.len().div_ceil(FAN) * columns];
    for (child, cells) in children.enumerate() {
        for (siblings, cell) in level[child / FAN * columns..].iter_mut().zip(cells) {
            siblings.low.lanes_mut()[child % FAN] = cell.low;
            siblings.high.lanes_mut()[child % FAN] = cell.high;
        }
    }
    level
}

/// Orders rows as a k-d tree would, cutting only where boxes end, so that the boxes are small.
fn cluster<T>(rows: &mut [(T, usize)], cells: &[Ends<T>], columns: usize)
where
    T: Copy + Ord + std::ops::Sub<Output = T>,
{
    if rows.len() <= FAN {
        return;
    }
    // A few rows are enough to choose the column to cut.
    let sample: [_; FAN] = std::array::from_fn(|at| rows[at * rows.len() / FAN].1 * columns);
    let spread = |column: &usize| {
        let lows = sample.map(|row| cells[row + column].low);
        most(lows) - least(lows)
    };
    let widest = (0..columns).max_by_key(spread).unwrap_or(0);
    for (key, row) in &mut *rows {
        *key = cells[*row * columns + widest].low;
    }
    let block = FAN.pow((rows.len() - 1).ilog(FAN));
    let middle = rows.len().div_ceil(block) / 2 * block;
    rows.select_nth_unstable_by_key(middle, |&(key, _)| key);
    let (nearer, further) = rows.split_at_mut(middle);
    cluster(nearer, cells, columns);
    cluster(further, cells, columns);
}

/// The search on behalf of one row.
struct Query<'a, V> {
    tree: &'a Tree<V>,
    allowed: &'a [Bounds],
    /// The intervals of `allowed`, each in every lane.
    weights: Vec<Ends<V>>,
    heaviest: V,
    row: usize,
    /// The row's cells, each in every lane.
    cells: Vec<Ends<V>>,
    /// The columns that still lack a predecessor.
    open: Vec<usize>,
}

impl<V: Lanes> Query<'_, V> {
    fn run(&mut self, leaf: usize, rows: &mut impl Rows) {
        let siblings = self.tree.children(0, leaf / FAN);
        self.row = self.tree.order[leaf];
        self.cells.clear();
        self.cells.extend(siblings.iter().map(|column| Ends::all(column.lane(leaf % FAN))));
        let mut own = leaf;
        for level in 0..self.tree.levels.len() {
            if !self.open.is_empty() {
                self.search(level, own / FAN, !(1 << (own % FAN)), rows);
            }
            own /= FAN;
        }
    }

    /// Looks through the children of `parent`, which lie on `level`, that have a bit in `lanes`.
    fn search(&mut self, level: usize, parent: usize, mut lanes: u8, rows: &mut impl Rows) {
        let children = self.tree.children(level, parent);
        let Some(gaps) = self.gaps(children) else { return };
        lanes &= self.promising(children, gaps);
        while lanes != 0 {
            let lane = lanes.trailing_zeros() as usize;
            lanes ^= 1 << lane;
            let (child, open) = (parent * FAN + lane, self.open.len());
            if let Some(below) = level.checked_sub(1) {
                self.search(below, child, u8::MAX, rows);
            } else if let Some(weight) = lightest_spanning(self.allowed, gaps.lanes()[lane].into())
                && rows.accept(self.tree.order[child], self.row, weight)
            {
                let (ours, weight) = (&self.cells, V::narrow(weight));
                // Which columns close is a toss-up, so `retain` would stall on its branch.
                let mut kept = 0;
                for at in 0..open {
                    let column = self.open[at];
                    self.open[kept] = column;
                    let room = ours[column].lane(0).high - children[column].lane(lane).low;
                    kept += usize::from(room < weight);
                }
                self.open.truncate(kept);
            }
            if self.open.is_empty() {
                return;
            } else if self.open.len() < open {
                lanes &= self.promising(children, gaps);
            }
        }
    }

    /// The gap from the row to each child, unless all are too wide for a link.
    #[inline]
    fn gaps(&self, children: &[Ends<V>]) -> Option<V> {
        /// Columns between two looks at whether it is worth going on.
        const STRIDE: usize = 8;

        let widen = |gaps: V, (theirs, ours): (&Ends<V>, &Ends<V>)| {
            gaps.max((theirs.low - ours.high).max(ours.low - theirs.high))
        };
        let (theirs, their_rest) = children.as_chunks::<STRIDE>();
        let (ours, our_rest) = self.cells.as_chunks::<STRIDE>();
        let mut gaps = V::all(0.into());
        for (theirs, ours) in theirs.iter().zip(ours) {
            gaps = theirs.iter().zip(ours).fold(gaps, widen);
            if (self.heaviest - gaps).negative() == u8::MAX {
                return None;
            }
        }
        Some(their_rest.iter().zip(our_rest).fold(gaps, widen))
    }

    /// A bit for each child from which an allowed weight spans the gap and explains an open cell.
    #[inline]
    fn promising(&self, children: &[Ends<V>], gaps: V) -> u8 {
        let room = self.open.iter().map(|&column| self.cells[column].high - children[column].low);
        let room = room.fold(V::all(0.into()), V::max);
        let spare = self.weights.iter().map(|set| room.min(set.high) - gaps.max(set.low));
        spare.fold(0, |lanes, spare| lanes | !spare.negative())
    }
}

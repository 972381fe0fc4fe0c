//! Figures as SVG plots.
//!
//! A plot brings its own background, so it reads on any page. Its light colours are attributes,
//! which every viewer understands, and a style sheet swaps in the dark ones where the viewer asks.

use maud::{Markup, PreEscaped, html};
use truehop_sim::experiment::{Estimate, Figure, Value};

use super::conditions;
use crate::output::count;
use crate::output::html::{Fixed, real};

const WIDTH: f64 = 640.0;
const LEFT: f64 = 76.0;
const RIGHT: f64 = WIDTH - 20.0;
const MARGIN: f64 = 16.0;
const AREA_HEIGHT: f64 = 230.0;
const KEY_TOP: f64 = 68.0;
const LINE_HEIGHT: f64 = 19.0;
/// A generous width for one character of 12 px text.
const CHARACTER: f64 = 7.0;

const FONT: &str = "system-ui, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif";
const CARD: Colour = Colour { light: "#fff", dark: "#171b21" };
const RULE: Colour = Colour { light: "#dcdcd5", dark: "#2e353f" };
const INK: Colour = Colour { light: "#1b1f24", dark: "#e4e8ed" };
const MUTED: Colour = Colour { light: "#5c636d", dark: "#9ba5b1" };

/// Series differ in marker and dashes too, for readers and printers without colour.
const PENS: [Pen; 6] = [
    Pen::new("#1f5fbf", "#7db3ff", "none", "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0"),
    Pen::new("#b84d00", "#ff9d5c", "7 4", "m-4.5-4.5h9v9h-9z"),
    Pen::new("#17753f", "#5fd08b", "2 3", "m0-5.5l5 9h-10z"),
    Pen::new("#9a3a9f", "#e39be8", "9 3 2 3", "m0-6l6 6l-6 6l-6-6z"),
    Pen::new("#4a515a", "#c4cbd4", "4 4", "m-4-4l8 8m0-8l-8 8"),
    Pen::new("#806600", "#e8cc55", "12 4", "m0 5.5l5-9h-10z"),
];

#[derive(Clone, Copy)]
struct Colour {
    light: &'static str,
    dark: &'static str,
}

struct Pen {
    colour: Colour,
    dashes: &'static str,
    /// A path that starts at the point.
    marker: &'static str,
}

impl Pen {
    const fn new(
        light: &'static str,
        dark: &'static str,
        dashes: &'static str,
        marker: &'static str,
    ) -> Self {
        Self { colour: Colour { light, dark }, dashes, marker }
    }

    fn line(&self, path: &str) -> Markup {
        html! { path d=(path) stroke-width="1.8" stroke-dasharray=(self.dashes) {} }
    }

    fn mark(&self, x: f64, y: f64) -> Markup {
        html! { path d=(format!("M{x:.1} {y:.1}{}", self.marker)) stroke-width="1.6" {} }
    }
}

pub fn svg(figure: &Figure, trials: u32) -> String {
    let key = key_places(figure);
    let top = key.last().map_or(KEY_TOP, |&(_, y)| y) + 24.0;
    let plot = Plot { figure, top, ticks: ticks(figure) };
    let height = plot.bottom() + 56.0;
    let gap = if figure.fixed.is_empty() { "" } else { "; " };
    let subtitle =
        format!("{}{gap}{}; 95% intervals", conditions(figure), count(trials.into(), "trial"));
    let image = html! {
        svg xmlns="http://www.w3.org/2000/svg" role="img" width=(WIDTH) height=(height)
            viewBox=(format!("0 0 {WIDTH} {height}")) font-family=(FONT) font-size="12"
            fill=(INK.light) {
            title { (figure.title) }
            style { (PreEscaped(dark_style())) }
            rect x="0.5" y="0.5" width=(WIDTH - 1.0) height=(height - 1.0) rx="6"
                fill=(CARD.light) stroke=(RULE.light) {}
            text x=(MARGIN) y="26" font-size="15" font-weight="600" { (figure.title) }
            text x=(MARGIN) y="44" fill=(MUTED.light) { (subtitle) }
            (plot.axes())
            @for (index, (pen, (x, y))) in PENS.iter().cycle().zip(key).enumerate() {
                g fill="none" stroke=(pen.colour.light) {
                    @if plot.is_numeric() { (pen.line(&format!("M{x} {y}h32"))) }
                    (pen.mark(x + 16.0, y))
                    (plot.series(index, pen))
                }
                text x=(x + 38.0) y=(y + 4.0) { (figure.series[index].0.to_string()) }
            }
        }
    };
    image.into_string() + "\n"
}

fn dark_style() -> String {
    let colours = [CARD, RULE, INK, MUTED].into_iter().chain(PENS.iter().map(|pen| pen.colour));
    let rules = colours.flat_map(|Colour { light, dark }| {
        ["fill", "stroke"].map(|paint| format!("[{paint}='{light}']{{{paint}:{dark}}}"))
    });
    format!("@media (prefers-color-scheme:dark){{{}}}", rules.collect::<String>())
}

/// Where each series stands in the key, which wraps like text.
fn key_places(figure: &Figure) -> Vec<(f64, f64)> {
    let (mut x, mut y) = (LEFT, KEY_TOP);
    let place = |(scheme, _): &(Value, _)| {
        let width = 56.0 + CHARACTER * real(scheme.to_string().len());
        if x + width > WIDTH {
            (x, y) = (LEFT, y + LINE_HEIGHT);
        }
        x += width;
        (x - width, y)
    };
    figure.series.iter().map(place).collect()
}

/// Round values from 0 to just above the highest bar. Rates span 0 to 1 unless all are small,
/// and zeros are not magnified until their intervals look like results.
fn ticks(figure: &Figure) -> Vec<f64> {
    let estimates = figure.series.iter().flat_map(|(_, estimates)| estimates).flatten();
    let is_flat = estimates.clone().all(|estimate| estimate.value <= 0.0);
    let tops = estimates.map(|estimate| estimate.interval.map_or(estimate.value, |ends| ends.1));
    let highest = match tops.fold(0.0, f64::max) {
        highest if is_flat || figure.measure.is_rate && highest > 0.25 => 1.0,
        highest => highest,
    };
    let magnitudes = (-9..18).map(|power| 10_f64.powi(power));
    let mut steps = magnitudes.flat_map(|magnitude| [1.0, 2.0, 5.0].map(|lead| lead * magnitude));
    let step = steps.find(|step| step * 6.0 >= highest).unwrap_or(highest);
    let ticks = (0..=6).map(|index| f64::from(index) * step);
    ticks.take_while(|tick| tick - step < highest * 0.999_999).collect()
}

struct Plot<'a> {
    figure: &'a Figure,
    top: f64,
    ticks: Vec<f64>,
}

impl Plot<'_> {
    fn bottom(&self) -> f64 {
        self.top + AREA_HEIGHT
    }

    /// Only numbers have values between them, for a line to stand for.
    fn is_numeric(&self) -> bool {
        matches!(self.figure.steps[..], [Value::Number(_), _, ..])
    }

    fn slot_width(&self) -> f64 {
        (RIGHT - LEFT) / real(self.figure.steps.len())
    }

    fn x(&self, step: usize) -> f64 {
        match (&self.figure.steps[..], self.figure.steps[step]) {
            ([Value::Number(first), .., Value::Number(last)], Value::Number(number)) => {
                // Steps that span several orders of magnitude would pile up at the left.
                let along = if *first > 0.0 && last / first >= 100.0 {
                    (number / first).ln() / (last / first).ln()
                } else {
                    (number - first) / (last - first)
                };
                LEFT + MARGIN + along * (RIGHT - LEFT - 2.0 * MARGIN)
            }
            _ => LEFT + (real(step) + 0.5) * self.slot_width(),
        }
    }

    fn y(&self, value: f64) -> f64 {
        self.bottom() - AREA_HEIGHT * value / self.ticks.last().unwrap_or(&1.0)
    }

    fn axes(&self) -> Markup {
        let Figure { measure, steps, across, .. } = self.figure;
        let (scale, unit) = if measure.is_rate { (100.0, "%") } else { (1.0, "") };
        let middle = self.top + AREA_HEIGHT / 2.0;
        // Names that would run into each other take turns on two lines.
        let longest = steps.iter().map(|step| step.to_string().len()).max().unwrap_or(0);
        let stagger = if CHARACTER * real(longest) > self.slot_width() { 13.0 } else { 0.0 };
        html! {
            g fill=(MUTED.light) {
                @for &tick in &self.ticks {
                    path d=(format!("M{LEFT} {:.1}H{RIGHT}", self.y(tick))) stroke=(RULE.light) {}
                    text x=(LEFT - 8.0) y=(Fixed(self.y(tick) + 4.0)) text-anchor="end" {
                        ((tick * scale * 1e9).round() / 1e9) (unit)
                    }
                }
                @for (index, step) in steps.iter().enumerate() {
                    @let y = self.bottom() + 19.0 + stagger * real(index % 2);
                    text x=(Fixed(self.x(index))) y=(y) text-anchor="middle" { (step.to_string()) }
                }
            }
            g text-anchor="middle" {
                text x=(LEFT.midpoint(RIGHT)) y=(self.bottom() + 46.0) { (across) }
                text transform=(format!("translate(22 {middle}) rotate(-90)")) { (measure.label) }
            }
        }
    }

    fn series(&self, index: usize, pen: &Pen) -> Markup {
        // Over a name the schemes stand side by side.
        let schemes = real(self.figure.series.len());
        let spacing = if self.is_numeric() { 0.0 } else { self.slot_width() / (schemes + 2.0) };
        let shift = (real(index) - (schemes - 1.0) / 2.0) * spacing.min(18.0);
        let estimates = self.figure.series[index].1.iter().enumerate();
        let points: Vec<(f64, Estimate)> =
            estimates.filter_map(|(step, found)| Some((self.x(step) + shift, (*found)?))).collect();
        let corners: Vec<_> =
            points.iter().map(|(x, found)| format!("{x:.1} {:.1}", self.y(found.value))).collect();
        html! {
            @if self.is_numeric() { (pen.line(&format!("M{}", corners.join("L")))) }
            @for &(x, estimate) in &points {
                @if let Some((low, high)) = estimate.interval {
                    @let (low, high) = (self.y(low), self.y(high));
                    path d=(format!("M{:.1} {low:.1}h6m-3 0V{high:.1}m-3 0h6", x - 3.0)) {}
                }
                (pen.mark(x, self.y(estimate.value)))
            }
        }
    }
}

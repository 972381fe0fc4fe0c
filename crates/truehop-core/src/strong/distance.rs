//! Distances as exact decimals, so that 0.1 and 0.2 make 0.3.

use std::{fmt, str::FromStr};

const PLACES: usize = 6;
/// Whatever is read is an even number of these, so there is a value between any two.
const UNITS: i64 = 2_000_000;
/// The worth of a number's last digit, by its decimal places.
const LAST_DIGIT: [i64; PLACES + 1] = [UNITS, 200_000, 20_000, 2_000, 200, 20, 2];
const LARGEST: i64 = 100_000_000_000;

/// A distance or a link's weight: a decimal from 0 to 10¹¹, exact to six places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Distance(pub(super) i64);

/// Why some text is not a [`Distance`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseDistanceError {
    /// It is not a number at all.
    #[error("is not a number")]
    NotANumber,
    /// It is below 0.
    #[error("is negative")]
    Negative,
    /// It is above the limit.
    #[error("is above the limit of {LARGEST}")]
    TooLarge,
    /// It has more places than can be kept. This is the nearest distance, never 0.
    #[error("has more than {PLACES} decimal places")]
    TooPrecise(Distance),
}

impl Distance {
    /// The last decimal place that is kept.
    pub(super) const RESOLUTION: Self = Self(2);

    /// Exponents and long fractions are what programs print, from floating point.
    #[expect(clippy::cast_possible_truncation, clippy::cast_precision_loss, reason = "in range")]
    fn from_float(text: &str) -> Result<Self, ParseDistanceError> {
        let value: f64 = text.parse().map_err(|_| ParseDistanceError::NotANumber)?;
        if !text.contains(|c: char| c.is_ascii_digit()) {
            return Err(ParseDistanceError::NotANumber);
        } else if value < 0.0 {
            return Err(ParseDistanceError::Negative);
        } else if value > LARGEST as f64 {
            return Err(ParseDistanceError::TooLarge);
        }
        let millionths = value * 1e6;
        let nearest = Self(millionths.round() as i64 * Self::RESOLUTION.0);
        // 0.30000000000000004 is how floating point spells 0.3.
        if (millionths - millionths.round()).abs() <= (millionths * 1e-14).min(1e-3) {
            Ok(nearest)
        } else {
            Err(ParseDistanceError::TooPrecise(nearest.max(Self::RESOLUTION)))
        }
    }
}

impl From<u32> for Distance {
    fn from(whole: u32) -> Self {
        Self(i64::from(whole) * UNITS)
    }
}

impl FromStr for Distance {
    type Err = ParseDistanceError;

    #[inline]
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (mut value, mut point) = (0_i64, None);
        for (at, byte) in text.bytes().enumerate() {
            match byte {
                b'0'..=b'9' => value = value.wrapping_mul(10).wrapping_add((byte - b'0').into()),
                b'.' if point.is_none() => point = Some(at),
                _ => return Self::from_float(text),
            }
        }
        let (whole, places) = point.map_or((text.len(), 0), |at| (at, text.len() - at - 1));
        if (1..=11).contains(&whole) && places <= PLACES {
            Ok(Self(value * LAST_DIGIT[places]))
        } else {
            Self::from_float(text)
        }
    }
}

impl fmt::Display for Distance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0 / UNITS, self.0 % UNITS) {
            (whole, 0) => write!(f, "{whole}"),
            (whole, rest) => {
                write!(f, "{whole}.{}", format!("{:07}", rest * 5).trim_end_matches('0'))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{ParseDistanceError::*, *};

    fn read(text: &str) -> Result<String, ParseDistanceError> {
        text.parse::<Distance>().map(|distance| distance.to_string())
    }

    #[test]
    fn every_spelling_of_a_number_gives_the_same_distance() {
        for text in ["0.3", "0.300", ".3", "+0.3", "3E-01", "0.30000000000000004", "0.3000000000"] {
            assert_eq!(read(text).as_deref(), Ok("0.3"), "{text}");
        }
        assert_eq!(read("1.0").as_deref(), Ok("1"));
        assert_eq!(read("99999999999.000001").as_deref(), Ok("99999999999.000001"));
    }

    #[test]
    fn what_is_no_distance_says_why() {
        for text in ["", ".", "x", "nan", "inf", "1.2.3", "1 2", "0x10"] {
            assert_eq!(read(text), Err(NotANumber), "{text}");
        }
        assert_eq!(read("-1"), Err(Negative));
        assert_eq!(read("1e400"), Err(TooLarge));
        assert_eq!(read("0.33333333"), Err(TooPrecise("0.333333".parse().unwrap())));
        assert_eq!(read("1e-9"), Err(TooPrecise(Distance::RESOLUTION)));
    }
}

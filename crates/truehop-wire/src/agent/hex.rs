//! Bytes as pairs of hexadecimal digits.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serializer};

pub(super) fn encode(bytes: &[u8]) -> String {
    let digit = |half: u8| char::from(b"0123456789abcdef"[usize::from(half)]);
    bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
}

pub(super) fn decode(text: &str) -> Option<Vec<u8>> {
    let half = |digit: &u8| u8::try_from(char::from(*digit).to_digit(16)?).ok();
    text.as_bytes().chunks(2).map(|pair| Some(half(&pair[0])? << 4 | half(pair.get(1)?)?)).collect()
}

pub(super) fn serialize<S: Serializer>(
    bytes: impl AsRef<[u8]>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&encode(bytes.as_ref()))
}

pub(super) fn deserialize<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: TryFrom<Vec<u8>>,
{
    let bytes = decode(&String::deserialize(deserializer)?).and_then(|it| it.try_into().ok());
    bytes.ok_or_else(|| D::Error::custom("expected the right number of hexadecimal digits"))
}

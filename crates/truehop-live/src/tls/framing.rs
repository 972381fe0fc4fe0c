//! Messages on a stream: a byte of version, four bytes of length with the highest first, and JSON.

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::endpoint::failure;
use crate::error::{Context, Error, Result};

const HEADER: usize = 5;

/// What two daemons say to each other.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Protocol {
    /// Agreed in the handshake, by ALPN.
    pub name: &'static str,
    pub version: u8,
    /// The most bytes of JSON in a message.
    pub longest: usize,
}

impl Protocol {
    /// A message with its header.
    pub(crate) fn encode(self, message: &impl Serialize) -> Result<Vec<u8>> {
        let mut bytes = vec![self.version; HEADER];
        serde_json::to_writer(&mut bytes, message)?;
        let length = bytes.len() - HEADER;
        self.check_length(length)?;
        let length = u32::try_from(length).context("a message is too long")?;
        bytes[1..HEADER].copy_from_slice(&length.to_be_bytes());
        Ok(bytes)
    }

    /// Reads one whole message with its header.
    pub(crate) fn decode<T: DeserializeOwned>(self, bytes: &[u8]) -> Result<T> {
        match bytes.split_first_chunk() {
            Some((&header, json)) if self.length(header)? == json.len() => {
                serde_json::from_slice(json).context("a message cannot be read")
            }
            _ => Err(Error::new("a message is not as long as it says")),
        }
    }

    pub(crate) async fn send(
        self,
        stream: &mut (impl AsyncWrite + Unpin),
        message: &impl Serialize,
    ) -> Result<()> {
        stream.write_all(&self.encode(message)?).await.map_err(|error| failure(&error))?;
        stream.flush().await.map_err(|error| failure(&error))
    }

    /// Waits for the next message, for ever. After an error or a timeout the stream is out of
    /// step, and must be dropped.
    pub(crate) async fn receive<T: DeserializeOwned>(
        self,
        stream: &mut (impl AsyncRead + Unpin),
    ) -> Result<T> {
        self.decode(&self.receive_bytes(stream).await?)
    }

    /// Like [`Protocol::receive`], for a caller who wants to know the size before decoding it.
    pub(crate) async fn receive_bytes(
        self,
        stream: &mut (impl AsyncRead + Unpin),
    ) -> Result<Vec<u8>> {
        let mut header = [0; HEADER];
        stream.read_exact(&mut header).await.map_err(|error| failure(&error))?;
        let length = self.length(header)?;
        // The buffer grows with what arrives, not with what is promised.
        let mut bytes = header.to_vec();
        stream.take(length as u64).read_to_end(&mut bytes).await.map_err(|it| failure(&it))?;
        Ok(bytes)
    }

    fn length(self, [version, length @ ..]: [u8; HEADER]) -> Result<usize> {
        let Self { name, version: ours, .. } = self;
        if version != ours {
            return Err(Error::new(format!("it speaks version {version} of {name}, not {ours}")));
        }
        let length = u32::from_be_bytes(length) as usize;
        self.check_length(length).map(|()| length)
    }

    fn check_length(self, length: usize) -> Result<()> {
        let longest = self.longest;
        if length > longest {
            return Err(Error::new(format!("a message has {length} bytes, of {longest} allowed")));
        }
        Ok(())
    }
}

//! Bounds the memory that large replies take on their way through.

use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use futures_util::TryStreamExt;
use presoak_config::Config;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use crate::model::body::{Body, Chunks, read_up_to, streamed};

/// A reply of more bytes than this is large.
pub const LARGE_REPLY: usize = 256 << 10;
/// If no room is granted for this long, a stalled partner or caller has it, and waiting is useless.
const LONGEST_STANDSTILL: Duration = Duration::from_secs(3);

pub struct ReplyRoom {
    /// A permit for each KiB.
    free: Arc<Semaphore>,
    size_in_kib: u32,
    granted: AtomicU64,
}

pub struct Reservation(OwnedSemaphorePermit);

/// What becomes of a large reply for which there is no room.
#[derive(Clone, Copy)]
pub enum WithoutRoom {
    /// It goes to its caller piece by piece, and is not stored.
    Stream,
    /// For the reply to a write, which tells whether the write was carried out.
    ReadAnyway,
}

/// How one reply is to be read.
#[derive(Clone, Copy)]
pub struct RoomRequest<'a> {
    pub room: &'a ReplyRoom,
    pub longest_wait: Duration,
    pub without_room: WithoutRoom,
}

/// Bytes that give their room back when the last copy of them is dropped.
struct ReservedBytes {
    bytes: Bytes,
    _reservation: Reservation,
}

impl AsRef<[u8]> for ReservedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl ReplyRoom {
    pub fn new(config: &Config) -> Self {
        let half_of_memory = usize::try_from(config.cache.memory / 2).unwrap_or(usize::MAX);
        let size_in_kib = kib(half_of_memory.max(config.server.max_reply.saturating_mul(2)));
        Self {
            free: Arc::new(Semaphore::new(size_in_kib as usize)),
            size_in_kib,
            granted: AtomicU64::new(0),
        }
    }

    /// `None` if the room does not come free.
    pub async fn reserve(&self, bytes: usize, longest_wait: Duration) -> Option<Reservation> {
        let wanted = kib(bytes).min(self.size_in_kib);
        let mut acquire = pin!(self.free.clone().acquire_many_owned(wanted));
        let while_others_get_room = async {
            loop {
                let granted_before = self.granted.load(Relaxed);
                if let Ok(permit) = timeout(LONGEST_STANDSTILL, &mut acquire).await {
                    return permit.ok();
                }
                if self.granted.load(Relaxed) == granted_before {
                    return None;
                }
            }
        };
        let permit = timeout(longest_wait, while_others_get_room).await.ok()??;
        self.granted.fetch_add(1, Relaxed);
        Some(Reservation(permit))
    }
}

impl Reservation {
    /// Keeps as much of the room as `bytes` need, for as long as they are in use.
    pub fn attach_to(mut self, bytes: Bytes) -> Bytes {
        let unneeded = (self.0.num_permits()).saturating_sub(kib(bytes.len()) as usize);
        drop(self.0.split(unneeded));
        Bytes::from_owner(ReservedBytes {
            bytes,
            _reservation: self,
        })
    }
}

impl RoomRequest<'_> {
    /// Like `read_up_to`, but a large body first waits for room. `length` is the body's, if known.
    pub async fn read(
        self,
        chunks: Chunks,
        length: Option<usize>,
        limit: usize,
    ) -> io::Result<Body> {
        let mut chunks = match read_up_to(chunks, LARGE_REPLY.min(limit)).await? {
            Body::Streamed(chunks) if length.is_none_or(|length| length <= limit) => chunks,
            small_or_too_large => return Ok(small_or_too_large),
        };
        let longest = length.unwrap_or(limit);
        let reservation = self.room.reserve(longest, self.longest_wait).await;
        if reservation.is_none() && matches!(self.without_room, WithoutRoom::Stream) {
            return Ok(Body::Streamed(chunks));
        }
        let mut read = Vec::with_capacity(length.unwrap_or(0));
        while read.len() <= limit
            && let Some(chunk) = chunks.try_next().await?
        {
            read.extend_from_slice(&chunk);
        }
        let read = match reservation {
            Some(reservation) => reservation.attach_to(read.into()),
            None => read.into(),
        };
        if read.len() > limit {
            return Ok(streamed(read, chunks));
        }
        Ok(Body::Whole(read))
    }
}

fn kib(bytes: usize) -> u32 {
    u32::try_from(bytes.div_ceil(1024)).unwrap_or(u32::MAX)
}

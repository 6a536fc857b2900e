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
use crate::model::deadline::Deadline;

/// A reply of more bytes than this is large.
pub const LARGE_REPLY: usize = 256 << 10;
/// A reply of unknown length takes its room in steps of this many bytes.
const STEP: usize = 1 << 20;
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
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum WithoutRoom {
    /// It goes to its caller piece by piece, and is not stored.
    #[default]
    Stream,
    /// For the reply to a write, which tells whether the write was carried out, and for one that
    /// goes to an edge, which takes only whole replies.
    ReadAnyway,
}

/// How one reply is to be read.
#[derive(Clone, Copy)]
pub struct RoomRequest<'a> {
    pub room: &'a ReplyRoom,
    pub deadline: Deadline,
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

    /// Adds one step to `held`, if that is free now. Otherwise gives `held` back.
    fn try_extend(&self, held: Option<Reservation>) -> Option<Reservation> {
        let mut permit = self.free.clone().try_acquire_many_owned(kib(STEP)).ok()?;
        if let Some(Reservation(held)) = held {
            permit.merge(held);
        }
        Some(Reservation(permit))
    }
}

impl Reservation {
    fn size(&self) -> usize {
        self.0.num_permits() * 1024
    }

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
        let mut read = Vec::new();
        let mut reservation = None;
        // Most replies of unknown length are far below the limit. One that has to wait asks for
        // all that it may need, so that it holds nothing that another is waiting for.
        if length.is_none() {
            while read.len() <= limit
                && let Some(extended) = self.room.try_extend(reservation.take())
            {
                if read_past(&mut chunks, &mut read, extended.size().min(limit)).await? {
                    return Ok(Body::Whole(extended.attach_to(read.into())));
                }
                reservation = Some(extended);
            }
        }
        if reservation.is_none() {
            let longest_wait = self.deadline.time_left() / 3;
            reservation = self
                .room
                .reserve(length.unwrap_or(limit), longest_wait)
                .await;
        }
        if reservation.is_none() && self.without_room == WithoutRoom::Stream {
            return Ok(streamed(read.into(), chunks));
        }
        read.reserve(length.unwrap_or(0));
        read_past(&mut chunks, &mut read, limit).await?;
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

/// Reads until there are more than `bytes`. Returns true if the body has ended before that.
async fn read_past(chunks: &mut Chunks, read: &mut Vec<u8>, bytes: usize) -> io::Result<bool> {
    while read.len() <= bytes {
        match chunks.try_next().await? {
            Some(chunk) => read.extend_from_slice(&chunk),
            None => return Ok(true),
        }
    }
    Ok(false)
}

fn kib(bytes: usize) -> u32 {
    u32::try_from(bytes.div_ceil(1024)).unwrap_or(u32::MAX)
}

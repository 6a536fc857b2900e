//! What a connection is doing, so that a client that takes too long can be noticed.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

const PHASE_BITS: u32 = 2;
const PHASE_MASK: u64 = (1 << PHASE_BITS) - 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// The client has sent nothing yet.
    New = 0,
    ReadingHeaders = 1,
    Answering = 2,
    /// The last answer is being sent, or has been.
    Idle = 3,
}

/// The phase in the low bits, and above them how often a phase has been entered.
///
/// It is atomic only because a task must be `Send`. No other task touches it.
#[derive(Default)]
pub struct Progress(AtomicU64);

impl Progress {
    pub fn phase(&self) -> Phase {
        match self.0.load(Relaxed) & PHASE_MASK {
            0 => Phase::New,
            1 => Phase::ReadingHeaders,
            2 => Phase::Answering,
            _ => Phase::Idle,
        }
    }

    /// Grows whenever a phase is entered, also if it is the same one again.
    pub fn steps(&self) -> u64 {
        self.0.load(Relaxed) >> PHASE_BITS
    }

    pub fn enter(&self, phase: Phase) {
        let steps = self.steps() + 1;
        self.0.store((steps << PHASE_BITS) | phase as u64, Relaxed);
    }
}

/// A stream whose reads and writes count as progress.
pub struct WatchedStream<S> {
    stream: S,
    progress: Arc<Progress>,
}

impl<S> WatchedStream<S> {
    pub fn new(stream: S, progress: Arc<Progress>) -> Self {
        Self { stream, progress }
    }

    fn record_read(&self) {
        if matches!(self.progress.phase(), Phase::New | Phase::Idle) {
            self.progress.enter(Phase::ReadingHeaders);
        }
    }

    /// The idle time starts anew, so that a client may take a long reply slowly.
    fn record_write(&self) {
        if self.progress.phase() != Phase::Answering {
            self.progress.enter(Phase::Idle);
        }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for WatchedStream<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let result = Pin::new(&mut self.stream).poll_read(cx, buffer);
        if buffer.filled().len() > before {
            self.record_read();
        }
        result
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for WatchedStream<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.stream).poll_write(cx, bytes);
        if result.is_ready() {
            self.record_write();
        }
        result
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.stream).poll_write_vectored(cx, slices);
        if result.is_ready() {
            self.record_write();
        }
        result
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

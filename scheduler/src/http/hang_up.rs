//! Notices that a caller has hung up while it waited for its answer.
//!
//! A caller that has only closed its sending side looks the same, and still wants its answer. Only
//! writing tells the two apart. So the first bytes of the answer, which are always the same, are sent
//! early and one at a time. A caller that is gone resets the connection, and the next write fails.

use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::sleep;
use tokio_rustls::server::TlsStream;

use crate::http::progress::{Phase, Progress};

const START_OF_EVERY_ANSWER: &[u8] = b"HTTP/1.";
const LOOK_EVERY: Duration = Duration::from_millis(100);

/// A TCP connection, with or without TLS.
pub trait Socket: AsyncRead + AsyncWrite + Unpin {
    fn tcp(&self) -> &TcpStream;
}

impl Socket for TcpStream {
    fn tcp(&self) -> &TcpStream {
        self
    }
}

impl Socket for TlsStream<TcpStream> {
    fn tcp(&self) -> &TcpStream {
        self.get_ref().0
    }
}

/// A socket that hyper and `until_hung_up` both use. They run in one task, so the lock never waits.
pub struct SharedSocket<S>(Mutex<State<S>>);

struct State<S> {
    socket: S,
    /// How many bytes of the next answer have been sent already.
    sent_early: usize,
    /// Whether hyper may be in the middle of an earlier answer.
    is_writing: bool,
}

impl<S: Socket> SharedSocket<S> {
    pub fn new(socket: S) -> Self {
        Self(Mutex::new(State {
            socket,
            sent_early: 0,
            is_writing: false,
        }))
    }

    /// It must be polled after the connection, each time that the connection is polled. A call that
    /// is answered at once then needs no timer.
    pub async fn until_hung_up(&self, progress: &Progress) {
        let is_answering = || progress.phase() == Phase::Answering;
        loop {
            poll_fn(|_| match is_answering() {
                true => Poll::Ready(()),
                false => Poll::Pending,
            })
            .await;
            // The pauses grow, so that the few bytes last for a slow link or a long wait.
            let sent_early = self.0.lock().sent_early as u32;
            sleep(LOOK_EVERY * 2_u32.pow(sent_early.saturating_sub(1))).await;
            if is_answering() && poll_fn(|cx| Poll::Ready(self.0.lock().is_gone(cx))).await {
                return;
            }
        }
    }
}

impl<S: Socket> State<S> {
    fn is_gone(&mut self, cx: &mut Context<'_>) -> bool {
        let readiness = self.socket.tcp().ready(Interest::READABLE).now_or_never();
        let has_stopped_sending = matches!(readiness, Some(Ok(ready)) if ready.is_read_closed());
        if !has_stopped_sending || self.is_writing {
            return false;
        }
        let Some(byte) = START_OF_EVERY_ANSWER.get(self.sent_early) else {
            return !matches!(self.socket.tcp().take_error(), Ok(None));
        };
        let mut socket = Pin::new(&mut self.socket);
        match socket.as_mut().poll_write(cx, &[*byte]) {
            Poll::Ready(Ok(written)) => {
                self.sent_early += written;
                matches!(socket.poll_flush(cx), Poll::Ready(Err(_)))
            }
            Poll::Ready(Err(_)) => true,
            Poll::Pending => false,
        }
    }

    /// Takes as many of `length` bytes for written as were sent early. `None` if none were.
    fn skip_what_was_sent(&mut self, length: usize) -> Option<usize> {
        self.is_writing = true;
        let skipped = self.sent_early.min(length);
        self.sent_early -= skipped;
        (skipped > 0).then_some(skipped)
    }
}

impl<S: Socket> AsyncRead for &SharedSocket<S> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0.lock().socket).poll_read(cx, buffer)
    }
}

impl<S: Socket> AsyncWrite for &SharedSocket<S> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let mut state = self.0.lock();
        match state.skip_what_was_sent(bytes.len()) {
            Some(skipped) => Poll::Ready(Ok(skipped)),
            None => Pin::new(&mut state.socket).poll_write(cx, bytes),
        }
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let mut state = self.0.lock();
        match state.skip_what_was_sent(slices.iter().map(|slice| slice.len()).sum()) {
            Some(skipped) => Poll::Ready(Ok(skipped)),
            None => Pin::new(&mut state.socket).poll_write_vectored(cx, slices),
        }
    }

    fn is_write_vectored(&self) -> bool {
        self.0.lock().socket.is_write_vectored()
    }

    /// hyper flushes only once it has written all that it holds.
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut state = self.0.lock();
        state.is_writing = false;
        Pin::new(&mut state.socket).poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0.lock().socket).poll_shutdown(cx)
    }
}

//! One HTTP connection, and its time-outs.
//!
//! hyper's own header time-out also closes idle connections, which makes engines' next calls fail now and then.

use std::convert::Infallible;
use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::response::Response;
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use presoak_soap::{Blame, Fault, Version};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio_util::sync::CancellationToken;

const LONGEST_IDLE: Duration = Duration::from_secs(300);
/// A client that is still sending would lose its answer to a reset, so what it sends is read for this long.
const LINGER: Duration = Duration::from_secs(5);
const CHECKS_PER_TIMEOUT: u32 = 4;

const IDLE: u64 = 0;
const READING_HEADERS: u64 = 1;
const ANSWERING: u64 = 2;

/// An axum router, or a lone handler.
pub trait Routes:
    tower_service::Service<
        http::Request<Incoming>,
        Response = Response,
        Error = Infallible,
        Future: Send,
    > + Clone
    + Send
    + Sync
    + 'static
{
}

impl<S> Routes for S where
    S: tower_service::Service<
            http::Request<Incoming>,
            Response = Response,
            Error = Infallible,
            Future: Send,
        > + Clone
        + Send
        + Sync
        + 'static
{
}

pub struct Connection<R> {
    pub routes: R,
    pub header_timeout: Duration,
    pub stop: CancellationToken,
}

/// A phase in the two low bits, under a count of changes. Only the connection's own task touches it.
#[derive(Default)]
struct Progress(AtomicU64);

impl Progress {
    fn phase(&self) -> u64 {
        self.0.load(Relaxed) & 3
    }

    fn enter(&self, phase: u64) {
        self.0
            .store((self.0.load(Relaxed) | 3) + 1 + phase, Relaxed);
    }
}

impl<R: Routes> Connection<R> {
    pub async fn serve(self, stream: impl AsyncRead + AsyncWrite + Unpin) {
        let progress = Arc::new(Progress::default());
        let mut stream = Watched {
            stream,
            progress: progress.clone(),
        };
        let is_on_time = self.answer_calls(&mut stream, &progress).await;
        if !is_on_time && progress.phase() == READING_HEADERS {
            let fault = Fault::write(
                Version::Soap11,
                Blame::Caller,
                "the headers took longer than `header_timeout`",
            );
            let head = "HTTP/1.1 408 Request Timeout\r\ncontent-type: text/xml; charset=utf-8\r\nconnection: close";
            let answer = format!(
                "{head}\r\ncache-status: presoak; detail=bad-request\r\ncontent-length: {}\r\n\r\n{fault}",
                fault.len()
            );
            let _ = tokio::time::timeout(LINGER, stream.write_all(answer.as_bytes())).await;
        }
        let linger = async {
            stream.shutdown().await?;
            tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
        };
        self.stop
            .run_until_cancelled(tokio::time::timeout(LINGER, linger))
            .await;
    }

    /// Returns false if the client took too long.
    async fn answer_calls(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        progress: &Arc<Progress>,
    ) -> bool {
        let routes = TowerToHyperService::new(self.routes.clone());
        let service = service_fn(|request| {
            progress.enter(ANSWERING);
            let answer = routes.call(request);
            async {
                let answer = answer.await;
                progress.enter(IDLE);
                answer
            }
        });
        let mut builder = hyper::server::conn::http1::Builder::new();
        let mut connection = pin!(
            builder
                .half_close(true)
                .title_case_headers(true)
                .serve_connection(TokioIo::new(stream), service)
        );
        tokio::select! {
            biased;
            _ = &mut connection => return true,
            () = self.too_slow(progress) => return false,
            () = self.stop.cancelled() => {}
        }
        connection.as_mut().graceful_shutdown();
        progress.0.load(Relaxed) == 0 || connection.await.is_ok()
    }

    async fn too_slow(&self, progress: &Progress) {
        let step = self.header_timeout / CHECKS_PER_TIMEOUT;
        let (mut seen, mut unchanged_for) = (0, Duration::ZERO);
        loop {
            tokio::time::sleep(step).await;
            let now = progress.0.load(Relaxed);
            unchanged_for = if now == seen {
                unchanged_for + step
            } else {
                Duration::ZERO
            };
            seen = now;
            let limit = match progress.phase() {
                ANSWERING => Duration::MAX,
                IDLE if seen > 0 => LONGEST_IDLE,
                _ => self.header_timeout,
            };
            if unchanged_for >= limit {
                return;
            }
        }
    }
}

struct Watched<S> {
    stream: S,
    progress: Arc<Progress>,
}

impl<S> Watched<S> {
    /// A client that takes a long reply slowly is not idle.
    fn wrote(&self, result: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        if result.is_ready() && self.progress.phase() != ANSWERING {
            self.progress.enter(IDLE);
        }
        result
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let result = Pin::new(&mut self.stream).poll_read(cx, buffer);
        if buffer.filled().len() > before && self.progress.phase() == IDLE {
            self.progress.enter(READING_HEADERS);
        }
        result
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.stream).poll_write(cx, bytes);
        self.wrote(result)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.stream).poll_write_vectored(cx, slices);
        self.wrote(result)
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

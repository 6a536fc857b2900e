//! One node's way to PostgreSQL, on which connections can go silent.

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::io::copy_bidirectional;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Open,
    /// The connections that were open carry nothing more. New ones work.
    Silent,
    Closed,
}

pub struct DatabaseLink {
    pub address: SocketAddr,
    state: Arc<watch::Sender<State>>,
}

impl DatabaseLink {
    pub async fn start(database: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let link = Self {
            address: listener.local_addr().unwrap(),
            state: Arc::new(watch::Sender::new(State::Open)),
        };
        let state = link.state.clone();
        tokio::spawn(async move {
            while let Ok((near, _)) = listener.accept().await {
                tokio::spawn(carry(near, database, state.subscribe()));
            }
        });
        link
    }

    pub fn silence(&self) {
        self.state.send_replace(State::Silent);
    }

    pub fn close(&self) {
        self.state.send_replace(State::Closed);
    }

    /// Also closes the silent connections.
    pub fn open(&self) {
        self.state.send_replace(State::Open);
    }
}

async fn carry(
    mut near: TcpStream,
    database: SocketAddr,
    mut state: watch::Receiver<State>,
) -> std::io::Result<()> {
    let at_start = *state.borrow();
    if at_start == State::Closed {
        return Ok(());
    }
    let mut far = TcpStream::connect(database).await?;
    near.set_nodelay(true)?;
    far.set_nodelay(true)?;
    tokio::select! {
        biased;
        _ = state.wait_for(|now| *now != at_start && *now != State::Open) => {}
        copied = copy_bidirectional(&mut near, &mut far) => return copied.map(drop),
    }
    let _ = state.wait_for(|now| *now != State::Silent).await;
    Ok(())
}

//! Sends questions to the hub. Each also says how far the edge has read the hub's change log, and
//! which pushed entries were used.

use std::sync::Arc;

use http::StatusCode;
use parking_lot::Mutex;
use presoak_cache::{Body, EdgeId, Failure, HttpClient, Reason, Response, Services};
use presoak_config::Parent;
use presoak_store::Digest;

use crate::wire::{
    self, Cursor, EDGE_PATH, EdgeMessage, HubMessage, KnownWrite, Question, WriteNews,
};

const MOST_UNREPORTED_USES: usize = 4096;

pub struct HubConnection {
    pub parent: Parent,
    id: EdgeId,
    cursor: Mutex<Option<Cursor>>,
    unreported_uses: Mutex<Vec<Digest>>,
    services: Arc<Services>,
}

impl HubConnection {
    pub fn new(parent: Parent, id: EdgeId, services: Arc<Services>) -> Self {
        Self {
            parent,
            id,
            cursor: Mutex::default(),
            unreported_uses: Mutex::default(),
            services,
        }
    }

    pub fn cursor(&self) -> Option<Cursor> {
        *self.cursor.lock()
    }

    pub fn set_cursor(&self, cursor: Cursor) {
        *self.cursor.lock() = Some(cursor);
    }

    /// Has no effect once there is a cursor.
    pub fn start_at(&self, cursor: Cursor) {
        self.cursor.lock().get_or_insert(cursor);
    }

    /// The use is reported to the hub with the next question.
    pub fn report_use(&self, hubs_digest: Digest) {
        let mut uses = self.unreported_uses.lock();
        if uses.len() < MOST_UNREPORTED_USES {
            uses.push(hubs_digest);
        }
    }

    pub async fn ask(&self, http: &HttpClient, question: Question) -> Result<HubMessage, Failure> {
        let used = std::mem::take(&mut *self.unreported_uses.lock());
        let response = self.send(http, question, used).await?;
        HubMessage::decode(&body_of(response)?, self.largest_answer()).ok_or_else(unreadable_answer)
    }

    /// `None` if the hub is too old to know this question.
    pub async fn ask_about_writes(
        &self,
        http: &HttpClient,
        known: Vec<KnownWrite>,
    ) -> Result<Option<Vec<WriteNews>>, Failure> {
        let response = self.send(http, Question::Writes(known), Vec::new()).await?;
        if response.status == StatusCode::BAD_REQUEST {
            return Ok(None);
        }
        let news = wire::decode(&body_of(response)?, self.largest_answer());
        news.map(Some).ok_or_else(unreadable_answer)
    }

    async fn send(
        &self,
        http: &HttpClient,
        question: Question,
        used: Vec<Digest>,
    ) -> Result<Response, Failure> {
        let message = wire::encode(&EdgeMessage {
            edge: self.id,
            cursor: self.cursor(),
            used,
            question,
        });
        post(http, &self.parent, message).await
    }

    /// In inflated bytes.
    fn largest_answer(&self) -> usize {
        self.services.config().server.max_reply.saturating_mul(4)
    }
}

/// Sends an empty message, to see by the status whether the hub accepts the token.
pub async fn probe_hub(http: &HttpClient, parent: &Parent) -> Result<StatusCode, Failure> {
    Ok(post(http, parent, Vec::new()).await?.status)
}

pub fn unreadable_answer() -> Failure {
    Failure::new(Reason::CutOff, "the hub's answer cannot be read")
}

async fn post(http: &HttpClient, parent: &Parent, message: Vec<u8>) -> Result<Response, Failure> {
    let url = format!("{}{EDGE_PATH}", parent.url);
    http.post_with_token(url, &parent.token, message).await
}

fn body_of(response: Response) -> Result<Vec<u8>, Failure> {
    match (response.status, response.body) {
        (StatusCode::OK, Body::Whole(body)) => Ok(body.into()),
        (status, _) => Err(failure_of(status)),
    }
}

fn failure_of(status: StatusCode) -> Failure {
    let cause = match status {
        StatusCode::UNAUTHORIZED => "`token` is not the one under its [edges]".to_owned(),
        StatusCode::NOT_FOUND => {
            "it has no [edges], no such service, or another version".to_owned()
        }
        _ if status.is_client_error() => format!("it answered {status}"),
        _ => {
            return Failure::new(
                Reason::CutOff,
                format!("the hub answered {status}, or too much"),
            );
        }
    };
    Failure::new(Reason::HubRefused, cause)
}

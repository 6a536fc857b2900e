//! Sends a request: within `max_concurrent`, past the breakers, and on to a replica in an outage.

use std::sync::Arc;

use futures_util::StreamExt;
use presoak_soap::Request;
use presoak_store::Reason;

use crate::model::body::Body;
use crate::model::clock::Clock;
use crate::model::deadline::Deadline;
use crate::model::failure::Failure;
use crate::model::reply_room::ReplyRoom;
use crate::model::response::Response;
use crate::origin::endpoint_call::{EndpointCall, Sent};
use crate::origin::endpoints::{Endpoint, Endpoints, WriteProbe};
use crate::origin::exchange::{Origin, Sending};
use crate::origin::permits::Permit;
use crate::origin::replicas::try_endpoints;

pub struct Sender {
    pub origin: Arc<dyn Origin>,
    pub reply_room: Arc<ReplyRoom>,
    pub clock: Clock,
}

impl Sender {
    /// A background call brings its own `permit`. Any other waits for one.
    pub async fn send(
        &self,
        endpoints: &Endpoints,
        request: &Arc<Request>,
        sending: Sending,
        permit: Option<Permit>,
    ) -> Sent {
        if endpoints.is_offline() {
            return Err(Failure::new(Reason::Offline, "`presoak online` ends that"));
        }
        let call = self.call(endpoints, request, &sending);
        let permit = match permit {
            Some(permit) => permit,
            None => endpoints.permits.take(call.latest_start()).await?,
        };
        let response = match &sending.probe {
            Some(WriteProbe(endpoint)) => call.send_to(endpoint).await?,
            None => try_endpoints(call).await?,
        };
        Ok(hold_until_last_byte(permit, response))
    }

    /// Sends a read to an endpoint whose breaker is open, only for the breaker to see the result.
    pub async fn probe(
        &self,
        endpoints: &Endpoints,
        endpoint: &Endpoint,
        request: &Arc<Request>,
        sending: Sending,
    ) -> Sent {
        self.call(endpoints, request, &sending)
            .send_to(endpoint)
            .await
    }

    fn call<'a>(
        &'a self,
        endpoints: &'a Endpoints,
        request: &'a Arc<Request>,
        sending: &'a Sending,
    ) -> EndpointCall<'a> {
        let timeout = endpoints.service.transport.timeout.unsigned_abs();
        EndpointCall {
            origin: &*self.origin,
            reply_room: &self.reply_room,
            clock: &self.clock,
            endpoints,
            request,
            sending,
            deadline: sending.deadline.unwrap_or_else(|| Deadline::after(timeout)),
        }
    }
}

/// A streamed reply counts towards `max_concurrent` until the stream is dropped.
fn hold_until_last_byte(permit: Permit, mut response: Response) -> Response {
    if let Body::Streamed(chunks) = response.body {
        let chunks = chunks.inspect(move |_| {
            let _owned_by_the_stream = &permit;
        });
        response.body = Body::Streamed(chunks.boxed());
    }
    response
}

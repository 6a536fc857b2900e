//! What the scenarios about evidence and advice share.

use presoak_test_support::{Got, Post, Received, World, envelope};
use serde_json::Value;

/// A world that runs as under `serve --observe`.
pub async fn observing(settings: &str) -> World {
    let mut world = World::unstarted();
    world.configure("", "", settings);
    world.start_observing().await;
    world
}

pub fn call(world: &World, operation: &str, fields: &str) -> Post {
    world.post(envelope(
        "",
        &format!("<{operation} xmlns='urn:test'>{fields}</{operation}>"),
    ))
}

/// Sends the call a second after the one before.
pub async fn next(world: &World, post: Post) -> Got {
    world.skip("1s");
    post.send().await
}

/// `Code` goes round three values.
pub fn code(number: usize) -> String {
    format!("<Code>C{}</Code>", number % 3)
}

/// Calls `GetRate` once a second.
pub async fn get_rates(world: &World, calls: usize) {
    for number in 0..calls {
        next(world, call(world, "GetRate", &code(number))).await;
    }
}

/// A reply field that depends only on the request's `Code`.
pub fn rate_of(call: &Received) -> String {
    format!("<Rate>rate of {}</Rate>", call.field("Code"))
}

/// Has the partner answer with `rate_of` and these further fields.
pub fn answer_with(world: &World, more: impl Fn(&Received) -> String + Send + Sync + 'static) {
    world
        .partner
        .script(move |call| call.answer(&(rate_of(call) + &more(call))));
}

/// Has every key's reply change at this interval.
pub fn change_every(world: &World, seconds: i64) {
    let clock = world.clock.clone();
    answer_with(world, move |_| {
        format!("<Version>{}</Version>", clock.now().as_second() / seconds)
    });
}

/// What `advise --json` prints.
pub struct Advice(pub Value);

pub async fn advise(world: &World, flags: &[&str]) -> Advice {
    world.flush().await;
    let arguments = [&["advise", "--json"], flags].concat();
    Advice(world.folder.run_beside(&arguments).await.json())
}

impl Advice {
    pub fn advice(&self) -> Vec<&str> {
        self.ids_of("advice")
    }

    pub fn questions(&self) -> Vec<&str> {
        self.ids_of("question")
    }

    #[track_caller]
    pub fn item(&self, id: &str) -> &Value {
        let found = self.list("items").iter().find(|item| item["id"] == id);
        found.unwrap_or_else(|| panic!("there is no {id} in {:#}", self.0["items"]))
    }

    #[track_caller]
    pub fn evidence(&self, id: &str) -> &str {
        self.item(id)["evidence"].as_str().unwrap()
    }

    #[track_caller]
    pub fn row(&self, operation: &str) -> &Value {
        self.list("operations")
            .iter()
            .find(|row| row["operation"] == operation)
            .unwrap()
    }

    fn ids_of(&self, kind: &str) -> Vec<&str> {
        let items = self
            .list("items")
            .iter()
            .filter(|item| item["kind"] == kind);
        items.map(|item| item["id"].as_str().unwrap()).collect()
    }

    fn list(&self, name: &str) -> &Vec<Value> {
        self.0[name].as_array().unwrap()
    }
}

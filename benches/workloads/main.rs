//! Seeded workloads for advice, for prefetching, for an edge, and in Apache ODE. Parts can be named, as for
//! `peers`.

mod advice;
mod engine;
mod link;
mod prefetch;
mod registry;
mod rig;

#[tokio::main]
async fn main() {
    let wants = presoak_test_support::wants_part;
    if wants("advice") {
        advice::compare().await;
    }
    if wants("prefetch") {
        prefetch::compare().await;
    }
    if wants("learning") {
        registry::learning_curve().await;
    }
    if wants("registry") {
        registry::compare().await;
    }
    if wants("link") {
        link::compare().await;
    }
    if wants("engine") {
        engine::compare().await;
    }
}

//! The loan sample, as the release rewrote it with `--process-counter`.

use presoak_test_support::{Post, World, envelope};

use crate::compare::assert_commands_print;
use crate::fixtures;

const PUBLIC_URL: &str = "http://presoak.invalid";

fn with_project() -> World {
    let world = World::on_sqlite();
    world.folder.copy(fixtures::path("project"), ".");
    let config = fixtures::config("project/presoak.toml", &world.partner);
    world.folder.write("presoak.toml", config);
    world
}

fn assert_same_files(world: &World, today: &str, released: &str) {
    let today = world.folder.tree(today);
    let released = world.folder.tree(released);
    assert_eq!(
        Vec::from_iter(today.keys()),
        Vec::from_iter(released.keys())
    );
    for (file, content) in &released {
        assert_eq!(
            str::from_utf8(&today[file]),
            str::from_utf8(content),
            "{file}"
        );
    }
}

/// The address on the running Presoak that the rewritten project has for a service.
fn bound_url(world: &World, service: &str) -> String {
    let wanted = format!("{PUBLIC_URL}/soap/{service}");
    for content in world.folder.tree("rewritten").values() {
        let text = str::from_utf8(content).unwrap();
        if let Some(url) = text.split('"').find(|value| value.starts_with(&wanted)) {
            return url.replace(PUBLIC_URL, &world.url(""));
        }
    }
    panic!("no file has {wanted}");
}

/// Makes the calls of one run of the process, and says which of them hit.
async fn run_process(world: &World, customer: &str) -> Vec<bool> {
    let namespace = "urn:presoak:sample:loan";
    let mut hits = Vec::new();
    for operation in ["GetCustomer", "GetScore", "GetIncome", "GetDebts"] {
        let body = format!(
            "<{operation} xmlns='{namespace}'><Customer>{customer}</Customer></{operation}>"
        );
        let post = Post::new(bound_url(world, "loan"), envelope("", &body));
        let got = post
            .header("soapaction", &format!("\"{namespace}:{operation}\""))
            .send()
            .await;
        assert_eq!(got.status, 200);
        hits.push(got.is_hit());
        world.until_prefetched().await;
    }
    hits
}

#[tokio::test]
async fn its_urls_are_served() {
    let mut world = with_project();
    world.start().await;
    let count = envelope("", "<ProcessCounter>Assess</ProcessCounter>");
    let counted = Post::new(bound_url(&world, "_counter"), count).send().await;
    assert_eq!(counted.status, 202);
    run_process(&world, "ann").await;
    world.stop().await;

    let stats = world.folder.run(&["stats", "--json"]).json();
    assert_eq!(stats["processes"]["Assess"]["runs"], 1);
    assert_eq!(stats["processes"]["Assess"]["misses"], 4);
}

#[tokio::test]
async fn its_plan_prefetches_in_the_second_run() {
    let mut world = with_project();
    world.start().await;
    assert_eq!(run_process(&world, "ann").await, [false; 4]);
    assert_eq!(run_process(&world, "bob").await, [false, true, true, true]);
}

#[tokio::test]
async fn its_plan_and_its_report_read_the_same() {
    assert_commands_print(&with_project().folder, "project/commands.json");
}

#[tokio::test]
async fn a_second_rewrite_changes_nothing() {
    let world = with_project();
    world
        .folder
        .run(&["rewrite", "rewritten", "--process-counter", "--check"])
        .ok();
    world
        .folder
        .run(&[
            "rewrite",
            "rewritten",
            "--process-counter",
            "--out",
            "again",
        ])
        .ok();
    assert_same_files(&world, "again", "rewritten");
}

#[tokio::test]
async fn it_is_restored_exactly() {
    let world = with_project();
    world
        .folder
        .run(&["restore", "rewritten", "--out", "restored"])
        .ok();
    assert_same_files(&world, "restored", "original");
}

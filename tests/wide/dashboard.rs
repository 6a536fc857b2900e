//! The dashboard, in headless Chromium.

use std::process::Command;

use presoak_test_support::{Post, Ran, World, repository, request};

#[tokio::test(flavor = "multi_thread")]
async fn the_dashboard_works_by_keyboard_on_a_phone_and_shows_markup_as_text() {
    let world = World::unstarted();
    world.configure(
        "admin_token = 'right'",
        "",
        "reads = 'Get*'\nexpiry = '30m'\noperations.Log = { replay = true, invalidates = [] }",
    );
    let served = world.folder.serve(&["serve"]);
    world
        .folder
        .write("read.xml", request("GetRate", "&lt;img src=x&gt;"))
        .write("write.xml", request("Log", "order-1"));
    world.partner.script(|call| call.answer(""));
    let mut node = Command::new("node");
    node.arg(repository().join("tests/wide/dashboard.js"))
        .args([served.admin("/"), served.url() + "/soap/rates/%3Cb%3EQuote"]);
    node.current_dir(world.folder.path()).env(
        "NODE_PATH",
        repository().join("target/clients/node_modules"),
    );
    tokio::task::spawn_blocking(move || Ran::of(&mut node).ok())
        .await
        .unwrap();
    assert_eq!(
        world.partner.seen(),
        ["GetRate <img src=x>"; 2],
        "a miss, and the refresh"
    );
    let queue = Post::get(served.admin("/api/queue")).header("authorization", "Bearer right");
    assert_eq!(queue.send().await.text(), "[]");
}

//! Reloading the config.

use presoak_test_support::{Partner, Post, World, eventually, request};

use crate::READS;

#[tokio::test]
async fn a_reload_drops_no_call_and_only_the_entries_whose_rules_have_changed() {
    let (world, moved) = (World::new(READS).await, Partner::start());
    let reload = async || Post::new(world.admin("/api/reload"), "").send().await;
    for _ in 0..3 {
        world.get("USD").await;
    }
    world.configure("max_connections = 99", "", "reads = 'Get*'\nexpiry = '1h'");
    assert_eq!(reload().await.json()["needs_restart"][0], "max_connections");
    assert_eq!(world.get("USD").await.cache_status(), "hit; ttl=3600");

    world.configure("", "", "raeds = 'Get*'");
    let refused = reload().await;
    assert!(
        refused.status == 422
            && refused.text().contains("did you mean `reads`")
            && world.get("USD").await.is_hit()
    );

    world.partner.hold(1);
    let change = async {
        world.partner.until_called(2).await;
        world.configure("", "", &format!("endpoint = '{}'\n{READS}", moved.url()));
        reload().await;
        world.partner.release();
    };
    assert_eq!(tokio::join!(world.get("EUR"), change).0.number(), 2);
    assert_eq!(
        (
            world.get("USD").await.number(),
            world.get("EUR").await.number(),
            moved.calls()
        ),
        (1, 2, 2)
    );
}

#[cfg(unix)]
#[tokio::test]
async fn sighup_reloads_the_daemon_too_and_the_log_can_be_json() {
    let world = World::unstarted();
    world.configure("", "", "");
    let served = world.folder.serve(&["serve", "--log-format", "json"]);
    world.folder.write("usd.xml", request("GetRate", "USD"));
    for (settings, logged) in [
        ("expiry = 5".to_owned(), "the old one stays"),
        (format!("{READS}warm = 'usd.xml'"), "was reloaded"),
    ] {
        world.configure("", "", &settings);
        served.signal("HUP");
        eventually(logged, async || {
            world.folder.read("log.txt").contains(logged)
        })
        .await;
    }
    world.partner.until_called(1).await;
    assert_eq!(
        served
            .post("rates", request("GetRate", "USD"))
            .send()
            .await
            .number(),
        1
    );
    assert!(
        world
            .folder
            .read("log.txt")
            .lines()
            .all(
                |line| serde_json::from_str::<serde_json::Value>(line).unwrap()["level"]
                    .is_string()
            )
    );
}

#[tokio::test]
async fn a_config_that_was_emptied_is_not_taken() {
    let world = World::new(READS).await;
    world.get("USD").await;
    world.folder.write("presoak.toml", "");
    assert_eq!(
        Post::new(world.admin("/api/reload"), "")
            .send()
            .await
            .status,
        422
    );
    assert!(world.get("USD").await.is_hit());
}

//! `advise --diff`, `--apply` and `--accept`.

use presoak_test_support::{Ran, World, assert_contains};

use crate::advising::{change_every, get_rates, observing};

const SETTINGS: &str = "# Ask the treasury first.
reads = ['Get*']
expiry = '30m'  # for all

[services.rates.operations.GetRate]
expiry = '1h'  # their guess
# refresh = false
";

async fn with_advice() -> World {
    let mut world = observing(SETTINGS).await;
    change_every(&world, 97);
    get_rates(&world, 200).await;
    world.stop().await;
    world
}

fn advise(world: &World, flags: &[&str]) -> Ran {
    world
        .folder
        .run(&[&["advise", "--tolerance", "10%"], flags].concat())
}

#[tokio::test]
async fn diff_shows_the_edit_and_changes_nothing() {
    let world = with_advice().await;
    let before = world.folder.read("presoak.toml");
    let diff = advise(&world, &["--diff"]).ok();
    assert!(diff.starts_with("--- a/presoak.toml\n"), "{diff}");
    assert_contains(&diff, "\n-expiry = '1h'  # their guess\n+expiry = \"");
    assert_eq!(world.folder.read("presoak.toml"), before);
}

#[tokio::test]
async fn apply_changes_only_the_value_and_a_second_run_nothing() {
    let world = with_advice().await;
    let before = world.folder.read("presoak.toml").replace('\n', "\r\n");
    world
        .folder
        .write("presoak.toml", format!("\u{FEFF}{before}"));
    let advice = advise(&world, &["--apply", "--json"]).json();
    let expected = format!(
        "\u{FEFF}{}",
        before.replace("'1h'", &advice["items"][0]["value"].to_string())
    );
    assert_eq!(world.folder.read("presoak.toml"), expected);

    assert_contains(&advise(&world, &["--apply"]).ok(), "is unchanged");
    assert_eq!(world.folder.read("presoak.toml"), expected);
}

#[tokio::test]
async fn an_unknown_question_changes_nothing() {
    let world = with_advice().await;
    let before = world.folder.read("presoak.toml");
    let error = advise(&world, &["--apply", "--accept", "rates:GetRate:key"]).error();
    assert_contains(&error, "there is no question `rates:GetRate:key`");
    assert_eq!(world.folder.read("presoak.toml"), before);
}

#[tokio::test]
async fn a_named_service_gets_only_its_own_advice() {
    let world = with_advice().await;
    world.configure(
        "",
        "",
        &format!("{SETTINGS}[services.other]\nendpoint = '{{partner}}'"),
    );
    assert_eq!(
        advise(&world, &["other", "--json"]).json()["items"],
        serde_json::json!([])
    );
    assert_contains(&advise(&world, &["rate"]).error(), "did you mean `rates`?");
}

#[tokio::test]
async fn a_bare_one_is_no_tolerance() {
    let world = World::unstarted();
    let ran = world.folder.run(&["advise", "--tolerance", "1"]);
    assert_eq!(ran.status, 2);
    assert_contains(&ran.err, "1% or 0.01");
}

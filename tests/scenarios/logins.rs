//! Logins in addresses, from environment variables.

use presoak_test_support::{Folder, Ran, Served, World, assert_contains, assert_lacks, request};

fn run_with_password(folder: &Folder, command: &[&str], password: &str) -> Ran {
    Ran::of(folder.command(command).env("PASSWORD", password))
}

#[test]
fn a_database_password_may_have_any_character() {
    let folder = Folder::new();
    let database = "database = 'postgres://me:${PASSWORD}@127.0.0.1:1/name'";
    folder.write("presoak.toml", format!("[cache]\n{database}"));
    for password in ["se/cret", "se#cret", "se?cret", "12/cret", "s@e /:%cret"] {
        run_with_password(&folder, &["check"], password).ok();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_partner_gets_the_password_as_the_variable_has_it() {
    let world = World::on_sqlite();
    let endpoint = world.partner.url().replace("://", "://me:${PASSWORD}@");
    world.configure("", "", &format!("endpoint = '{endpoint}'"));
    world
        .partner
        .script(|call| call.answer(&format!("<Login>{}</Login>", call.header("authorization"))));
    let mut serve = world.folder.command(&["serve"]);
    let served = Served::start(serve.env("PASSWORD", "a/b#%41")).unwrap();
    let got = served.post("rates", request("Set", "a")).send().await;
    assert_eq!(got.field("Login"), "Basic bWU6YS9iIyU0MQ==");
}

#[test]
fn a_password_that_breaks_its_address_is_explained_and_not_shown() {
    for database in [
        "${PASSWORD}",
        "postgres://me:se/cret@127.0.0.1:1/name",
        "postgres://me:12/cret@127.0.0.1:1/name",
    ] {
        let folder = Folder::new();
        folder.write("presoak.toml", format!("[cache]\ndatabase = '{database}'"));
        let whole_url = "postgres://me:se#cret@127.0.0.1:1/name";
        let ran = run_with_password(&folder, &["check"], whole_url);
        assert_contains(&ran.err, "%2F");
        assert_lacks(&ran.err, "cret");
    }
}

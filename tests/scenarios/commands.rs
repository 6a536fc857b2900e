//! The real binary: starting, stopping, and what it says to bad input.

use presoak_test_support::{Folder, Ran, World, eventually, request};

use crate::READS;

#[tokio::test]
async fn entries_outlast_kill_9_and_a_write_under_way_still_invalidates() {
    let world = World::unstarted();
    world.configure("", "", READS);
    let served = world.folder.serve(&["serve"]);
    served.post("rates", request("GetRate", "USD")).send().await;
    drop(served);
    let served = world.folder.serve(&["serve"]);
    assert!(
        served
            .post("rates", request("GetRate", "USD"))
            .send()
            .await
            .is_hit()
    );
    world.partner.hold(1);
    tokio::spawn(served.post("rates", request("SetRate", "USD")).try_send());
    world.partner.until_called(2).await;
    drop(served);
    assert_eq!(
        world
            .folder
            .serve(&["serve"])
            .post("rates", request("GetRate", "USD"))
            .send()
            .await
            .number(),
        3
    );
}

#[tokio::test]
async fn a_daemon_of_its_own_refreshes_what_the_scheduler_serves() {
    let world = World::unstarted();
    world.configure(
        "",
        "",
        "reads = 'Get*'\nexpiry = 'never'\nrefresh = '* * * * * *'",
    );
    let served = world.folder.serve(&["serve", "--no-daemon"]);
    let get = async || served.post("rates", request("GetRate", "USD")).send().await;
    get().await;
    let _daemon = world.folder.serve(&["daemon"]);
    eventually("a refresh is served", async || {
        Some(get().await)
            .filter(|got| got.is_hit())
            .unwrap()
            .number()
            > 1
    })
    .await;
}

#[tokio::test]
async fn sigterm_lets_a_call_finish_and_writes_the_counts() {
    let world = World::unstarted();
    world.configure("", "", READS);
    let served = world.folder.serve(&["serve"]);
    world.partner.hold(1);
    let call = tokio::spawn(served.post("rates", request("GetRate", "USD")).send());
    world.partner.until_called(1).await;
    served.signal("TERM");
    eventually("the port is closed", async || {
        std::net::TcpStream::connect(served.address()).is_err()
    })
    .await;
    world.partner.release();
    assert_eq!(
        (call.await.unwrap().number(), served.ended().await),
        (1, Some(0))
    );
    assert_eq!(world.folder.run(&["stats", "--json"]).json()["misses"], 1);
}

#[tokio::test]
async fn what_keeps_it_from_starting_is_one_line() {
    let mut world = World::on_sqlite();
    world.configure("", "", READS);
    world.start().await;
    world.get("USD").await;
    let refusal = |world: &World| {
        let error = world.folder.run(&["serve"]).error();
        assert_eq!(error.lines().count(), 1, "{error}");
        error
    };
    world.folder.edit(
        "presoak.toml",
        "listen = '127.0.0.1:0'",
        &format!("listen = '{}'", world.address()),
    );
    assert!(refusal(&world).contains(&format!(
        "cannot listen on {}: Address already in use",
        world.address()
    )));
    world.stop().await;
    world.folder.write(
        "text.db",
        "no database, though it is long enough to have the header of one".repeat(9),
    );
    for (cache, cause) in [
        (
            "database = 'sqlite:nowhere/x.db'",
            "nowhere/x.db: the database cannot be used",
        ),
        ("database = 'sqlite:text.db'", "not a database"),
        (
            "database = 'postgres://a:hunter2@127.0.0.1:1/x'",
            "postgres://127.0.0.1:1/x: the database cannot be used",
        ),
        (
            "secret_file = 'other.secret'",
            "in use under another secret",
        ),
    ] {
        world.configure("", cache, READS);
        assert!(refusal(&world).contains(cause), "{}", refusal(&world));
    }
}

#[test]
fn a_mistake_in_the_config_shows_its_line_cause_and_fix() {
    let mistakes = [
        "exipry = '5m'",
        "expiry = '5m'",
        "reads = ['GetRate']",
        "reads = ['GetRate']\nexpiry = 30",
        "reads = ['GetRate, GetName']",
        "endpoint = 'bank.example'",
        "endpoint = '${NO_SUCH_VARIABLE}'",
        "available = ['Mon-Fry 9-5']",
        "timezone = 'Mars/Olympus'",
        "refresh = '* * *'",
        "timeout = \"30s",
        "reads = ['GetRate']\nexpiry = '5m'\noperations.GetRtae.expiry = '1m'",
        "operations.SetRate.invalidates = ['GetRate']",
        "ignore_headers = ['Authorization']",
        "warm = ['missing.xml']",
        "[server]\nadmin = '0.0.0.0:8471'",
    ];
    let folder = Folder::new();
    let errors = mistakes.map(|mistake| {
        folder
            .write("presoak.toml", format!("[services.rates]\n{mistake}\n"))
            .run(&["check"])
            .error()
    });
    insta::assert_snapshot!(errors.join("\n"));
    assert_eq!(folder.run(&["chekc"]).status, 2);
}

#[test]
fn check_says_what_will_be_cached() {
    let folder = Folder::new();
    presoak_samples::write_all(folder.path(), presoak_samples::PARTNERS).unwrap();
    folder.write(
        "all.toml",
        presoak_samples::services(presoak_samples::PARTNERS),
    );
    let checked = Ran::of(folder.command(&["check"]).env("PRESOAK_CONFIG", "all.toml"));
    assert_eq!(checked.err, "");
    insta::assert_snapshot!(checked.ok());
}

#[test]
fn the_schedule_follows_the_clocks_and_the_window() {
    let folder = Folder::new();
    let plan = |settings: &str, date: &str| {
        folder.write(
            "presoak.toml",
            format!("[services.rates]\n{READS}timezone = 'Europe/Berlin'\n{settings}"),
        );
        folder
            .run(&["schedule", "--date", date, "--json"])
            .json()
            .as_array()
            .unwrap()
            .clone()
    };
    let named = "operations.GetRate.element = 'Query'";
    assert_eq!(
        ["2027-03-27", "2027-03-28", "2027-10-31"].map(|date| plan(named, date).len()),
        [48, 46, 50]
    );
    let office = plan("available = ['09:00-17:00']", "2027-07-01");
    assert_eq!(
        (office.len(), &office[0]),
        (
            16,
            &serde_json::json!({ "service": "rates", "at": "2027-07-01T09:00:00+02:00" })
        )
    );
}

#[test]
fn check_finds_what_would_fail_or_mislead_later() {
    let (folder, service) = (
        Folder::new(),
        "[services.a]\nendpoint = 'http://127.0.0.1:1/soap/a'\n",
    );
    for (config, status, said) in [
        (String::new(), 0, "presoak init"),
        (
            format!("[server]\nlisten = '0.0.0.0:2'\n{service}"),
            0,
            "`url` is not set",
        ),
        (
            format!("[server]\nlisten = '127.0.0.1:1'\n{service}"),
            0,
            "Presoak itself",
        ),
        (
            format!("[server]\nlisten = '0.0.0.0:2'\nadmin = '127.0.0.1:2'\n{service}"),
            1,
            "both have port 2",
        ),
        (
            format!("[cache]\ndatabase = 'sqlite:no/a.db'\n{service}"),
            0,
            "its folder does not exist",
        ),
        (
            format!("{service}wsdl = 'no.wsdl'"),
            1,
            "presoak.toml:3: no.wsdl: cannot be read",
        ),
        (
            format!("[prefetch]\nplans = ['no']\n{service}"),
            1,
            "presoak.toml:2: no: cannot be read: No such",
        ),
    ] {
        let ran = folder.write("presoak.toml", &config).run(&["check"]);
        assert!(
            ran.status == status && ran.err.contains(said),
            "{config}: {ran:?}"
        );
    }
    assert_eq!(folder.run(&["schedule", "--date=-009999-01-02"]).status, 2);
    assert!(
        folder
            .run(&["trace", "--service", "b"])
            .error()
            .contains("there is no service `b`")
    );
}

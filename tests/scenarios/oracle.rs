//! Composites whose partners' WSDL is on a server or in `oramds:`, and what else real ones hold.

use presoak_test_support::{Folder, Partner, Scripted, assert_contains, assert_lacks};

use crate::fixtures::{
    ADDRESS, CONFIG, INVOKE, LINK, composite_project, diff, init_anew, outcomes, process, project,
    rewrite_says, wsdl,
};

const DEVELOPMENT: &str = "http://dev.example/rates?WSDL";
const ENDPOINT_URI: &str =
    "      <property name='endpointURI'>http://real.example/rates</property>\n";

/// The project has only the abstract part of the WSDL. The binding names the rest by `location`.
fn remote_project(location: &str) -> Folder {
    let folder = composite_project();
    let whole = wsdl(ADDRESS);
    let (abstract_part, _) = whole.split_once("  <binding").unwrap();
    folder
        .write("in/Rates.wsdl", format!("{abstract_part}</definitions>\n"))
        .edit("in/composite.xml", ENDPOINT_URI, "")
        .edit(
            "in/composite.xml",
            "location='Rates.wsdl'>",
            &format!("location='{location}'>"),
        );
    folder
}

#[test]
fn a_twin_keeps_a_remote_wsdl_and_is_never_called_in_memory() {
    let folder = remote_project(DEVELOPMENT);
    let forced =
        "<property name='oracle.soa.local.optimization.force'>true</property>\n    </binding.ws>";
    folder.edit("in/composite.xml", "</binding.ws>", &format!("  {forced}"));
    insta::assert_snapshot!(diff(&folder, &[]));
}

#[test]
fn an_endpoint_from_a_wsdls_url_is_only_a_comment() {
    let folder = remote_project(DEVELOPMENT);
    let service = &init_anew(&folder)["services"][0];
    assert!(service["endpoint"].is_null());
    assert_eq!(service["reads"][0], "GetRate");
    let config = folder.read("presoak.toml");
    assert_contains(&config, "\n# endpoint = \"http://dev.example/rates\"  #");
    assert_contains(&config, "element = \"RateQuery\"");
}

#[test]
fn a_wrapper_leads_to_the_url_that_it_imports() {
    let folder = remote_project("Wrapper.wsdl");
    let common = "<import namespace='urn:common' location='http://dev.example/common?wsdl'/>";
    let import = format!("{common}<import namespace='urn:rates' location='{DEVELOPMENT}'/>");
    folder.write(
        "in/Wrapper.wsdl",
        format!("<definitions xmlns='http://schemas.xmlsoap.org/wsdl/'>{import}</definitions>"),
    );
    init_anew(&folder);
    assert_contains(
        &folder.read("presoak.toml"),
        "# endpoint = \"http://dev.example/rates\"",
    );
    assert_eq!(outcomes(&folder), ["rewritten"]);
}

#[test]
fn without_any_wsdl_the_operations_come_from_the_process() {
    let folder = remote_project("oramds:/apps/Rates.wsdl");
    folder.remove("in/Rates.wsdl");
    assert_eq!(
        init_anew(&folder)["services"][0]["reads"].to_string(),
        r#"["GetRate"]"#
    );
    assert_eq!(outcomes(&folder), ["rewritten"]);
}

#[test]
fn a_workspaces_copy_of_the_repository_gives_the_operations_but_is_not_deployed() {
    let project = remote_project("oramds:/apps/Rates.wsdl");
    project.remove("in/Rates.wsdl");
    let folder = Folder::new();
    folder
        .copy(project.path().join("in"), "in/Quote")
        .write("in/mds/apps/Rates.wsdl", wsdl(ADDRESS));
    assert_eq!(init_anew(&folder)["services"][0]["others"][0], "SetRate");
    assert_eq!(outcomes(&folder), ["rewritten"]);
    assert_contains(&folder.read("out/Quote/composite.xml"), "\"endpointURI\"");
}

/// In `in/`: two projects that differ only in where their WSDL is, for which `location` has `NAME`.
fn two_remote_projects(location: &str) -> Folder {
    let folder = Folder::new();
    for name in ["one", "two"] {
        let project = remote_project(&location.replace("NAME", name));
        folder.copy(project.path().join("in"), &format!("in/{name}"));
    }
    folder
}

#[test]
fn two_remote_wsdls_are_two_partners() {
    for location in [
        "oramds:/apps/NAME/Rates.wsdl",
        "${NAME}?WSDL",
        "Missing.wsdl",
    ] {
        let folder = two_remote_projects(location);
        assert_eq!(init_anew(&folder)["services"].as_array().unwrap().len(), 2);
        folder.write("presoak.toml", CONFIG);
        assert_contains(&rewrite_says(&folder, "in"), "different addresses");
    }
}

#[tokio::test]
async fn the_probe_reads_the_wsdl_and_prints_the_address_of_the_named_port() {
    let server = Partner::start();
    let other = "<port name='Other' binding='r:Soap'><soap:address location='http://other.example'/></port>";
    let served = wsdl(ADDRESS).replace("<port name='Main'", &format!("{other}<port name='Main'"));
    server.script(move |_| Scripted::new(200, served.clone()));
    let folder = remote_project(&format!("{}?wsdl", server.url()));
    init_anew(&folder);
    folder.run_beside(&["check"]).await.ok();
    folder.run_beside(&["rewrite", "in", "--diff"]).await.ok();
    assert_eq!(server.calls(), 0);

    let said = folder.run_beside(&["check", "--probe"]).await.ok();
    assert_contains(
        &said,
        &format!("this line under [services.rates]:\n  endpoint = \"{ADDRESS}\"\n"),
    );
    assert_eq!(server.calls(), 1);
}

#[tokio::test]
async fn the_probe_fails_without_a_password_if_the_wsdl_is_gone() {
    let server = Partner::start();
    server.stop().await;
    let folder = remote_project(&format!("http://ann:hunter2@{}/rates?wsdl", server.address));
    init_anew(&folder);
    let ran = folder.run_beside(&["check", "--probe"]).await;
    assert_lacks(&ran.out, "hunter2");
    let error = ran.error();
    assert_contains(&error, "its WSDL cannot be fetched");
    assert_contains(
        &folder.read("presoak.toml"),
        "# endpoint = \"http://ann:${PASSWORD}@",
    );
    assert_lacks(&error, "hunter2");
}

#[test]
fn a_write_to_another_composite_is_warned_of_since_it_leaves_the_transaction() {
    let folder = remote_project("http://soa.example/soa-infra/services/default/Rates/ep?WSDL");
    assert_lacks(&rewrite_says(&folder, "in"), "transaction");
    folder.edit("in/Quote.bpel", "GetRate", "SetRate");
    let warning = "cannot join this process's transaction";
    assert_contains(&folder.run(&["check"]).err, warning);
    assert_contains(&rewrite_says(&folder, "in"), warning);
}

#[test]
fn a_process_that_the_composite_does_not_run_is_left_alone() {
    let folder = composite_project();
    let draft = process(LINK, INVOKE);
    folder.write("in/old/Quote.bpel", &draft);
    assert_eq!(outcomes(&folder), ["rewritten", "not-deployed"]);
    folder
        .run(&["rewrite", "in", "--out", "out", "--process-counter"])
        .ok();
    assert_eq!(folder.read("out/old/Quote.bpel"), draft);
}

#[test]
fn an_event_and_a_rest_link_are_named_as_such() {
    let folder = composite_project();
    let invokes =
        "<invoke bpelx:eventName='r:Sold'/><invoke partnerLink='Rates' bpelx:method='get'/>";
    folder.write(
        "in/Quote.bpel",
        process("<partnerLink name='Rates' bpelx:wadl='yes'/>", invokes),
    );
    assert_eq!(outcomes(&folder), ["event", "not-soap"]);
}

/// For Oracle 10g, which needs a copy of the WSDL.
fn suitcase_without_its_wsdl() -> Folder {
    let folder = project();
    let location =
        "<property name='wsdlLocation'>http://ann:hunter2@dev.example/rates?wsdl</property>";
    folder.remove("in/Rates.wsdl").write(
        "in/bpel.xml",
        format!("<BPELSuitcase><BPELProcess src='Quote.bpel'><partnerLinkBinding name='Rates'>{location}</partnerLinkBinding></BPELProcess></BPELSuitcase>"),
    );
    folder
}

#[test]
fn init_says_which_listed_link_rewrite_will_skip() {
    let folder = suitcase_without_its_wsdl();
    assert_eq!(init_anew(&folder)["will_skip"][0]["code"], "needs-wsdl");
    let said = folder.run(&["init", "in"]).ok();
    assert_contains(
        &said,
        "Rates is listed by rates, but `rewrite` will skip it",
    );
}

#[test]
fn check_says_so_too_wherever_it_finds_the_project() {
    let beside = suitcase_without_its_wsdl();
    let elsewhere = Folder::new();
    let project = beside.path().join("in");
    let project = project.to_str().unwrap();
    elsewhere.write("presoak.toml", CONFIG);
    elsewhere.write(
        "named.toml",
        format!("{CONFIG}projects = ['{project}', 'gone']"),
    );
    let warning = "`rewrite` will skip the link `Rates`";
    assert_contains(&beside.run(&["check"]).err, warning);
    assert_lacks(&elsewhere.run(&["check"]).err, warning);
    assert_contains(&elsewhere.run(&["check", project]).err, warning);
    assert_contains(
        &elsewhere.run(&["check", "--config", "named.toml"]).err,
        warning,
    );

    beside
        .write("Saved.wsdl", wsdl(ADDRESS))
        .write("presoak.toml", format!("{CONFIG}wsdl = 'Saved.wsdl'"));
    assert_lacks(&beside.run(&["check"]).err, warning);
}

#[test]
fn no_command_prints_the_password_in_a_url() {
    let with_address = project();
    with_address.write(
        "in/Rates.wsdl",
        wsdl("http://ann:hunter2@bank.example/?password=hunter2"),
    );
    for folder in [suitcase_without_its_wsdl(), with_address] {
        for format in [&[][..], &["--json"]] {
            folder.write("presoak.toml", "");
            for command in [
                &["init", "in"][..],
                &["check"],
                &["rewrite", "in", "--out", "out"],
            ] {
                let ran = folder.run(&[command, format].concat());
                assert_lacks(&ran.err, "hunter2");
                assert_lacks(&ran.ok(), "hunter2");
            }
        }
    }
}

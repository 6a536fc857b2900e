//! `rewrite` says "Deploy it" only of what can be deployed, and names each file that it leaves out.

use presoak_test_support::{Folder, assert_contains, assert_lacks, packed};

use crate::fixtures::{
    ADDRESS, CONFIG, PDD, composite_project, ode_project, outcomes, project, rewrite_says,
};

const DEPLOY_IT: &str = "Deploy it";

#[test]
fn a_whole_and_bound_project_can_be_deployed() {
    assert_contains(&rewrite_says(&ode_project(), "in"), DEPLOY_IT);
}

#[test]
fn a_service_that_serve_cannot_start_with_is_named() {
    let folder = ode_project();
    let note = "`serve` first needs an `endpoint` for rates";
    assert_contains(&rewrite_says(&folder, "in"), note);
    folder.write("presoak.toml", format!("{CONFIG}endpoint = '{ADDRESS}'"));
    assert_lacks(&rewrite_says(&folder, "in"), note);
}

#[test]
fn a_project_whose_import_is_missing_cannot_be_deployed() {
    let folder = ode_project();
    folder.edit(
        "in/Quote.bpel",
        "<partnerLinks>",
        "<import location='Gone.xsd'/><partnerLinks>",
    );
    let said = rewrite_says(&folder, "in");
    assert_contains(&said, "the process imports Gone.xsd, which is not there");
    assert_lacks(&said, DEPLOY_IT);
}

#[test]
fn check_warns_of_a_project_that_rewrite_cannot_read() {
    let folder = ode_project();
    folder.edit("in/Quote.bpel", "</process>", "");
    assert_contains(&folder.run(&["check"]).err, "Quote.bpel");
}

#[test]
fn a_project_with_an_unbound_twin_cannot() {
    let said = rewrite_says(&project(), "in");
    assert_contains(&said, "not ready yet: bind the links");
    assert_lacks(&said, DEPLOY_IT);
}

#[test]
fn an_old_composite_archive_is_warned_of_in_the_layouts_of_11g_and_12c() {
    for project_folder in ["all", "all/SOA"] {
        let folder = composite_project();
        folder
            .copy("in", project_folder)
            .write("all/deploy/sca_C_rev1.0.jar", "old");
        folder.write("all.zip", packed(&folder.tree("all")));
        for input in ["all", "all.zip"] {
            let said = rewrite_says(&folder, input);
            assert_contains(&said, "sca_C_rev1.0.jar: this was built before the rewrite");
            assert_lacks(&said, DEPLOY_IT);
        }
    }
}

#[test]
fn an_archive_is_an_old_build_only_if_it_has_the_process() {
    let folder = ode_project();
    folder
        .write("lib/a.txt", "")
        .write("in/tools.jar", packed(&folder.tree("lib")));
    assert_contains(&rewrite_says(&folder, "in"), DEPLOY_IT);
    folder.write("in/unit.zip", packed(&folder.tree("in")));
    assert_contains(
        &rewrite_says(&folder, "in"),
        "unit.zip: this was built before",
    );
}

/// In `all/shop`, a project whose WSDL is in `all/common` and includes a schema there.
fn project_with_shared_files() -> Folder {
    let folder = ode_project();
    let types =
        "<types><schema><include schemaLocation='types/rates.xsd'/></schema></types><portType";
    folder
        .copy("in", "all/shop")
        .remove("all/shop/Rates.wsdl")
        .edit(
            "all/shop/Quote.bpel",
            "<partnerLinks>",
            "<import location='../common/Rates.wsdl'/><partnerLinks>",
        )
        .write(
            "all/common/Rates.wsdl",
            folder.read("in/Rates.wsdl").replace("<portType", types),
        )
        .write("all/common/types/rates.xsd", "<schema/>")
        .write("all/common/notes.txt", "");
    folder
}

#[test]
fn a_broken_draft_takes_only_itself_out_of_the_output() {
    for draft in ["common/Draft.bpel", "common/drafts/Draft.bpel"] {
        let folder = project_with_shared_files();
        folder.write(&format!("all/{draft}"), "<process");
        let said = rewrite_says(&folder, "all");
        assert_contains(&said, &format!("Left out of out: {draft},"));
        assert_lacks(&said, DEPLOY_IT);
        assert_eq!(folder.tree("out/common").len(), 3, "{draft}");
    }
}

#[test]
fn a_failed_project_leaves_the_files_that_a_good_one_needs() {
    let folder = project_with_shared_files();
    folder
        .write("all/common/Draft.bpel", "<process")
        .write("all/common/deploy.xml", folder.read("in/deploy.xml"));
    let said = rewrite_says(&folder, "all");
    let kept: Vec<String> = folder.tree("out/common").into_keys().collect();
    assert_eq!(kept, ["Rates.wsdl", "types/rates.xsd"]);
    for file in ["Draft.bpel", "deploy.xml", "notes.txt"] {
        assert_contains(&said, &format!("Left out of out: common/{file},"));
    }
}

#[test]
fn a_file_that_is_imported_from_outside_the_input_is_named() {
    let said = rewrite_says(&project_with_shared_files(), "all/shop");
    assert_contains(&said, "Left out of out: ../common/types/rates.xsd,");
    assert_lacks(&said, DEPLOY_IT);
}

#[test]
fn version_control_is_named_but_stands_in_no_ones_way() {
    let folder = ode_project();
    folder.write("in/.git/HEAD", "");
    let said = rewrite_says(&folder, "in");
    assert_contains(&said, "Left out of out: .git,");
    assert_contains(&said, DEPLOY_IT);
}

#[test]
fn a_deploy_xml_apart_from_its_process_is_found() {
    let folder = ode_project();
    folder
        .write("in/conf/deploy.xml", folder.read("in/deploy.xml"))
        .remove("in/deploy.xml");
    assert_eq!(outcomes(&folder), ["rewritten"]);
    assert_contains(
        &folder.read("out/conf/deploy.xml"),
        "CachingScheduler_Rates",
    );
}

#[test]
fn a_link_that_two_descriptors_lead_to_different_partners_is_left_alone() {
    let folder = ode_project();
    folder.write("in/Quote.pdd", PDD);
    assert_eq!(outcomes(&folder), ["rewritten"]);
    folder
        .edit(
            "in/Quote.pdd",
            "'static'",
            "'static' invokeHandler='default:Address'",
        )
        .edit("in/Quote.pdd", "urn:ignored", "http://live.example/");
    assert_eq!(outcomes(&folder), ["several-partners"]);
}

#[test]
fn switchyard_is_skipped_for_what_its_own_descriptor_says() {
    let component = "<component><service name='RatesService'/></component>";
    for (content, code) in [
        (
            "<reference name='RatesService'><binding.soap/></reference>",
            "switchyard",
        ),
        (
            "<reference name='Q' promote='Quote/RatesService'><binding.jms/></reference>",
            "not-soap",
        ),
        (component, "in-memory"),
    ] {
        let folder = ode_project();
        folder.write(
            "in/META-INF/switchyard.xml",
            format!("<switchyard>{content}</switchyard>"),
        );
        assert_eq!(outcomes(&folder), [code]);
    }
}

#[test]
fn many_skips_are_counted_by_their_reason() {
    let folder = ode_project();
    let undeclared = "<invoke partnerLink='Gone' operation='get'/>".repeat(10);
    folder.edit(
        "in/Quote.bpel",
        "</process>",
        &format!("{undeclared}</process>"),
    );
    assert_contains(&rewrite_says(&folder, "in"), "Skipped: 10 undeclared-link.");
}

//! Links that must be left alone.

use presoak_test_support::{Folder, assert_contains};
use serde_json::Value;

use crate::fixtures::{
    Edit, INVOKE, LINK, PDD, composite_project, ibm_project, ode_project, outcomes, process,
    project, rewrite,
};

/// The edit makes the first invoke be skipped for this reason, and `rewrite` leaves all files as
/// they were.
#[track_caller]
fn assert_skipped(folder: Folder, edit: Edit<'_>, reason: &str) {
    edit.apply(&folder);
    assert_eq!(outcomes(&folder)[0], reason, "{}", edit.new);
    assert!(folder.tree("out") == folder.tree("in"), "{}", edit.new);
}

#[test]
fn a_process_can_rule_its_link_out() {
    let assigned = "<assign><copy><from/><to partnerLink='Rates'/></copy></assign></sequence>";
    let edit = Edit::of("Quote.bpel", "</sequence>", assigned);
    assert_skipped(project(), edit, "dynamic-address");

    let to_property = "><bpelx:toProperties><bpelx:toProperty name='endpointURI' variable='u'/></bpelx:toProperties></invoke>";
    let edit = Edit::of("Quote.bpel", "outputVariable='v'/>", to_property);
    assert_skipped(project(), edit, "dynamic-address");

    let input_property = "><bpelx:inputProperty name='endpointURI'/></invoke>";
    let edit = Edit::of("Quote.bpel", "outputVariable='v'/>", input_property);
    assert_skipped(project(), edit, "dynamic-address");

    let edit = Edit::of("Quote.bpel", "partnerRole=", "myRole='me' partnerRole=");
    assert_skipped(project(), edit, "my-role");

    let edit = Edit::of(
        "Quote.bpel",
        "<invoke partnerLink='Rates'",
        "<invoke partnerLink='Rate'",
    );
    assert_skipped(project(), edit, "undeclared-link");

    let edit = Edit::of("Quote.bpel", "'Rates'", "'Other'");
    assert_skipped(project(), edit, "not-listed");
}

#[test]
fn a_wsdl_can_rule_a_link_out() {
    let edit = Edit::of("Rates.wsdl", "soap/http'", "soap/jms'");
    assert_skipped(project(), edit, "not-soap");

    let edit = Edit::of("Rates.wsdl", "wsdl/soap/'", "wsdl/http/'");
    assert_skipped(ode_project(), edit, "not-soap");

    let signing = "<Policy><AsymmetricBinding/></Policy></binding>";
    let edit = Edit::of("Rates.wsdl", "</binding>", signing);
    assert_skipped(ode_project(), edit, "signed-or-encrypted");

    let login = "<Policy><UsernameToken/></Policy></port>";
    let edit = Edit::of("Rates.wsdl", "</port>", login);
    assert_skipped(ode_project(), edit, "tied-setting");
}

#[test]
fn ode_can_rule_a_link_out() {
    let provided = "<provide partnerLink='X'><service name='r:RatesService' port='Other'/></provide></process>";
    let edit = Edit::of("deploy.xml", "</process>", provided);
    assert_skipped(ode_project(), edit, "in-memory");

    let edit = Edit::of("deploy.xml", "partnerLink='Rates'", "partnerLink='Other'");
    assert_skipped(ode_project(), edit, "unbound");

    let in_registry = "port='Main'><endpoint endpointReference='conf:/Bank.epr'/></service>";
    let edit = Edit::of("deploy.xml", "port='Main'/>", in_registry);
    assert_skipped(ode_project(), edit, "tied-setting");

    let secured = "port='Main'><endpoint><enableWsSec policy='p.xml'/></endpoint></service>";
    let edit = Edit::of("deploy.xml", "port='Main'/>", secured);
    assert_skipped(ode_project(), edit, "signed-or-encrypted");
}

/// Has policies that sign, in its WSDL and in `other.xml`, but attaches none.
fn project_with_policies() -> Folder {
    let folder = ode_project();
    let own = "<Policy xml:id='a'><PolicyReference URI='#b'/></Policy><Policy Id='b'><SignedParts/></Policy>";
    folder.edit("in/Rates.wsdl", "<portType", &format!("{own}<portType"));
    folder.write("in/other.xml", "<Policy><SignedParts/></Policy>");
    folder
}

#[test]
fn a_policy_that_is_not_attached_rules_nothing_out() {
    assert_eq!(outcomes(&project_with_policies()), ["rewritten"]);
}

#[test]
fn a_policy_that_signs_is_found_wherever_it_is() {
    for end in ["</binding>", "</service>", "</portType>"] {
        for uri in ["#a", "other.xml", "policy:Wssp1.2-2007-SignBody.xml"] {
            let attached = format!("<PolicyReference URI='{uri}'/>{end}");
            let edit = Edit::of("Rates.wsdl", end, &attached);
            assert_skipped(project_with_policies(), edit, "signed-or-encrypted");
        }
    }
}

#[test]
fn a_composite_can_rule_a_link_out() {
    let check = |old: &str, new: &str, reason: &str| {
        assert_skipped(
            composite_project(),
            Edit::of("composite.xml", old, new),
            reason,
        );
    };
    check("<target.uri>Bank", "<target.uri>Mediator/In", "in-memory");
    check("binding.ws", "binding.jca", "not-soap");
    check("<binding.ws ", "<binding.ws supports='http' ", "not-soap");
    check("WSDLDriven", "MANDATORY", "transaction");
    let login = "wss_username_token";
    check(login, "wss11_message_protection", "signed-or-encrypted");
    check(login, "wss_username_token_over_ssl", "tied-setting");
    let remote = "<property name='oracle.composite.faultBindingFile'>oramds:/bindings.xml</property><component ";
    check("<component ", remote, "tied-setting");
}

#[test]
fn active_bpel_can_rule_a_link_out() {
    for (reference, reason) in [
        ("'dynamic'", "dynamic-address"),
        ("'static' invokeHandler='process:subprocess'", "in-memory"),
        ("'static' invokeHandler='java:Bank'", "not-soap"),
    ] {
        let folder = project();
        folder.write("in/Quote.pdd", PDD);
        assert_skipped(folder, Edit::of("Quote.pdd", "'static'", reference), reason);
    }
}

#[test]
fn ibm_can_rule_a_link_out() {
    let edit = Edit::of("Quote.component", "imports/Bank", "OtherProcess");
    assert_skipped(ibm_project(), edit, "in-memory");

    let edit = Edit::of("imports/Bank.import", "JaxWsImport", "JMSImport");
    assert_skipped(ibm_project(), edit, "not-soap");
}

/// The warnings for a process that calls `operation` through a second link, which is skipped.
fn warnings_for_a_skipped_call_of(operation: &str) -> Vec<Value> {
    let folder = project();
    let skipped_link = LINK.replace("name='Rates'", "name='Both' myRole='me'");
    let links = format!("{LINK}{skipped_link}");
    let invokes = format!("{INVOKE}\n<invoke partnerLink='Both' operation='{operation}'/>");
    folder.write("in/Quote.bpel", process(&links, &invokes));
    let report = rewrite(&folder, &[]);
    report["warnings"].as_array().unwrap().clone()
}

#[test]
fn a_skipped_link_that_only_reads_is_not_warned_of() {
    assert_eq!(warnings_for_a_skipped_call_of("GetRate").len(), 0);
}

#[test]
fn a_skipped_link_that_writes_to_a_cached_service_is_warned_of() {
    let warnings = warnings_for_a_skipped_call_of("SetRate");
    assert_eq!(warnings.len(), 1);
    assert_eq!(warnings[0]["line"], 8);
    assert_contains(
        warnings[0]["cause"].as_str().unwrap(),
        "does not invalidate service `rates`",
    );
}

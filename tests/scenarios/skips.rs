//! Links that must be left alone.

use presoak_test_support::Folder;

use crate::descriptors::{PDD, composite_project, ibm_project};
use crate::fixtures::{INVOKE, LINK, ode_project, outcomes, process, project, rewrite};

/// Each edit by itself makes the first invoke be skipped, for that reason, and leaves all files as they were.
fn assert_skips(start: impl Fn() -> Folder, cases: &[(&str, &str, &str, &str)]) {
    for (file, old, new, code) in cases {
        let folder = start();
        assert_eq!(
            outcomes(folder.edit(&format!("in/{file}"), old, new))[0],
            *code,
            "{new}"
        );
        assert!(folder.tree("out") == folder.tree("in"), "{new}");
    }
}

#[test]
fn a_process_can_rule_its_link_out() {
    let endpoint = "><bpelx:toProperties><bpelx:toProperty name='endpointURI' variable='u'/></bpelx:toProperties></invoke>";
    assert_skips(
        project,
        &[
            (
                "Quote.bpel",
                "</sequence>",
                "<assign><copy><from/><to partnerLink='Rates'/></copy></assign></sequence>",
                "dynamic-address",
            ),
            (
                "Quote.bpel",
                "outputVariable='v'/>",
                endpoint,
                "dynamic-address",
            ),
            (
                "Quote.bpel",
                "outputVariable='v'/>",
                "><bpelx:inputProperty name='endpointURI'/></invoke>",
                "dynamic-address",
            ),
            (
                "Quote.bpel",
                "partnerRole=",
                "myRole='me' partnerRole=",
                "my-role",
            ),
            (
                "Quote.bpel",
                "<invoke partnerLink='Rates'",
                "<invoke partnerLink='Rate'",
                "undeclared-link",
            ),
            ("Quote.bpel", "'Rates'", "'Other'", "not-listed"),
            ("Rates.wsdl", "soap/http'", "soap/jms'", "not-soap"),
        ],
    );
}

#[test]
fn ode_can_rule_a_link_out() {
    let provided = "<provide partnerLink='X'><service name='r:RatesService' port='Other'/></provide></process>";
    let policy = "<Policy><AsymmetricBinding/></Policy></binding>";
    assert_skips(
        ode_project,
        &[
            ("deploy.xml", "</process>", provided, "in-memory"),
            (
                "deploy.xml",
                "partnerLink='Rates'",
                "partnerLink='Other'",
                "unbound",
            ),
            (
                "deploy.xml",
                "port='Main'/>",
                "port='Main'><endpoint endpointReference='conf:/Bank.epr'/></service>",
                "tied-setting",
            ),
            (
                "deploy.xml",
                "port='Main'/>",
                "port='Main'><endpoint><enableWsSec policy='p.xml'/></endpoint></service>",
                "signed-or-encrypted",
            ),
            ("Rates.wsdl", "wsdl/soap/'", "wsdl/http/'", "not-soap"),
            ("Rates.wsdl", "</binding>", policy, "signed-or-encrypted"),
            (
                "Rates.wsdl",
                "</port>",
                "<Policy><UsernameToken/></Policy></port>",
                "tied-setting",
            ),
        ],
    );
}

#[test]
fn a_policy_that_signs_is_found_wherever_it_is() {
    let with_policies = || {
        let folder = ode_project();
        let own = "<Policy xml:id='a'><PolicyReference URI='#b'/></Policy><Policy Id='b'><SignedParts/></Policy>";
        folder.edit("in/Rates.wsdl", "<portType", &format!("{own}<portType"));
        folder.write("in/other.xml", "<Policy><SignedParts/></Policy>");
        folder
    };
    assert_eq!(outcomes(&with_policies()), ["rewritten"]);
    for end in ["</binding>", "</service>", "</portType>"] {
        for uri in ["#a", "other.xml", "policy:Wssp1.2-2007-SignBody.xml"] {
            let attached = format!("<PolicyReference URI='{uri}'/>{end}");
            assert_skips(
                with_policies,
                &[("Rates.wsdl", end, &attached, "signed-or-encrypted")],
            );
        }
    }
}

#[test]
fn a_composite_can_rule_a_link_out() {
    let remote = "<property name='oracle.composite.faultBindingFile'>oramds:/bindings.xml</property><component ";
    assert_skips(
        composite_project,
        &[
            (
                "composite.xml",
                "<target.uri>Bank",
                "<target.uri>Mediator/In",
                "in-memory",
            ),
            ("composite.xml", "binding.ws", "binding.jca", "not-soap"),
            (
                "composite.xml",
                "<binding.ws ",
                "<binding.ws supports='http' ",
                "not-soap",
            ),
            ("composite.xml", "WSDLDriven", "MANDATORY", "transaction"),
            (
                "composite.xml",
                "wss_username_token",
                "wss11_message_protection",
                "signed-or-encrypted",
            ),
            (
                "composite.xml",
                "wss_username_token",
                "wss_username_token_over_ssl",
                "tied-setting",
            ),
            ("composite.xml", "<component ", remote, "tied-setting"),
        ],
    );
}

#[test]
fn active_bpel_and_ibm_can_rule_a_link_out() {
    let with_pdd = || {
        let folder = project();
        folder.write("in/Quote.pdd", PDD);
        folder
    };
    assert_skips(
        with_pdd,
        &[
            ("Quote.pdd", "'static'", "'dynamic'", "dynamic-address"),
            (
                "Quote.pdd",
                "'static'",
                "'static' invokeHandler='process:subprocess'",
                "in-memory",
            ),
            (
                "Quote.pdd",
                "'static'",
                "'static' invokeHandler='java:Bank'",
                "not-soap",
            ),
        ],
    );
    assert_skips(
        ibm_project,
        &[
            (
                "Quote.component",
                "imports/Bank",
                "OtherProcess",
                "in-memory",
            ),
            (
                "imports/Bank.import",
                "JaxWsImport",
                "JMSImport",
                "not-soap",
            ),
        ],
    );
}

#[test]
fn a_skipped_link_that_writes_to_a_cached_service_is_warned_of() {
    let folder = project();
    let links = format!(
        "{LINK}{}",
        LINK.replace("name='Rates'", "name='Both' myRole='me'")
    );
    let warnings = |operation: &str| {
        folder.write(
            "in/Quote.bpel",
            process(
                &links,
                &format!("{INVOKE}\n<invoke partnerLink='Both' operation='{operation}'/>"),
            ),
        );
        rewrite(&folder, &[])["warnings"]
            .as_array()
            .unwrap()
            .clone()
    };
    assert_eq!(warnings("GetRate").len(), 0);
    let [warning] = &warnings("SetRate")[..] else {
        panic!("no warning")
    };
    assert!(
        warning["line"] == 8
            && warning["cause"]
                .as_str()
                .unwrap()
                .contains("does not invalidate service `rates`")
    );
}

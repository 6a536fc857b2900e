//! What is added to each engine's descriptors, with the settings that are tied to the old link.

use presoak_test_support::{Folder, assert_contains};

use crate::fixtures::{
    ADDRESS, CONFIG, INVOKE, LINK, PDD, composite_project, diff, ibm_project, ode_project,
    outcomes, process, project, wsdl,
};

/// The partner's address, as `init` finds it.
fn endpoint_found(folder: &Folder) -> String {
    let report = folder
        .run(&["init", "in", "--config", "found.toml", "--json"])
        .json();
    let endpoint = &report["services"][0]["endpoint"];
    endpoint.as_str().unwrap().to_owned()
}

#[test]
fn ode_settings_are_carried_over_but_not_the_address() {
    let folder = ode_project();
    let failure = "<failureHandling xmlns='http://ode.apache.org/activityRecovery'><retryFor>2</retryFor></failureHandling>";
    folder.edit(
        "in/deploy.xml",
        "port='Main'/>",
        &format!("port='Main'/>\n      {failure}"),
    );
    let properties = "alias.r=urn\\:rates\nhost=real.example\nr.RatesService.ode.address=http://${host}/rates\n\
                      r.RatesService.Main.ode.mex.timeout : 5000\nr.Other.ode.mex.timeout=1\n";
    folder.write("in/conf/bank.endpoint", properties).write(
        "in/RatesService.axis2",
        "<service><parameter name='a'>b</parameter></service>\n",
    );
    assert_eq!(endpoint_found(&folder), "http://real.example/rates");
    insta::assert_snapshot!(diff(&folder, &[]));
}

/// A project whose descriptor has the partner's address in a WSO2 endpoint reference.
fn wso2_project(metadata: &str) -> Folder {
    let folder = ode_project();
    folder.edit(
        "in/deploy.xml",
        "port='Main'/>",
        "port='Main'><endpoint xmlns='urn:wso2' endpointReference='Bank.epr'/></service>",
    );
    let address = "<Address>http://real.example/rates</Address>";
    folder.write(
        "in/Bank.epr",
        format!("<EndpointReference>{address}{metadata}</EndpointReference>"),
    );
    folder
}

#[test]
fn a_wso2_endpoint_reference_with_only_an_address_is_dropped() {
    let folder = wso2_project("");
    assert_eq!(outcomes(&folder), ["rewritten"]);
    assert_eq!(endpoint_found(&folder), "http://real.example/rates");
    let deploy = folder.read("out/deploy.xml");
    assert_eq!(deploy.matches("<endpoint").count(), 1);
}

#[test]
fn a_wso2_endpoint_reference_with_settings_is_copied_with_presoaks_address() {
    let folder = wso2_project("<Metadata><timeout>5</timeout></Metadata>");
    assert_eq!(outcomes(&folder), ["rewritten"]);
    assert_contains(
        &folder.read("out/deploy.xml"),
        "endpointReference='CachingScheduler_Quote_Rates.epr'",
    );
    assert_contains(
        &folder.read("out/CachingScheduler_Quote_Rates.epr"),
        "/soap/rates/Quote</Address><Metadata><timeout>",
    );
}

#[test]
fn two_processes_that_share_a_link_name_get_two_services() {
    let folder = ode_project();
    folder.write(
        "in/Order.bpel",
        process(LINK, INVOKE).replace("'Quote'", "'Order'"),
    );
    folder.write("presoak.toml", CONFIG.replace("Quote/", ""));
    let deploy = folder.read("in/deploy.xml");
    let second = deploy[deploy.find("  <process").unwrap()..].replace("q:Quote", "q:Order");
    folder.edit("in/deploy.xml", "</deploy>\n", &second);
    assert_eq!(outcomes(&folder), ["rewritten", "rewritten"]);
    for name in ["Quote", "Order"] {
        let twin = folder.read(&format!("out/CachingScheduler_{name}_Rates.wsdl"));
        assert_contains(&twin, &format!("/soap/rates/{name}"));
    }
}

#[test]
fn oracle_10g_gets_a_copy_of_the_wrapper_and_of_the_wsdl_behind_it() {
    let folder = project();
    let suitcase = "<BPELSuitcase><BPELProcess src='Quote.bpel'><partnerLinkBindings>
  <partnerLinkBinding name='Rates'>
    <property name='wsdlLocation'>RatesRef.wsdl</property>
    <property name='wsdlRuntimeLocation'>http://real.example/rates?wsdl</property>
    <property name='retryMaxCount'>2</property>
  </partnerLinkBinding>\n</partnerLinkBindings></BPELProcess></BPELSuitcase>\n";
    let wrapper = "<definitions xmlns='http://schemas.xmlsoap.org/wsdl/'><import namespace='urn:rates' location='Rates.wsdl'/></definitions>\n";
    folder
        .write("in/bpel.xml", suitcase)
        .write("in/RatesRef.wsdl", wrapper);
    folder.edit(
        "in/Rates.wsdl",
        "  </service>",
        "    <port name='Spare' binding='r:Soap'><soap:address location='http://spare.example'/></port>\n  </service>",
    );
    folder.run(&["init", "in", "--config", "found.toml"]).ok();
    assert_contains(
        &folder.read("found.toml"),
        "# endpoint = \"http://real.example/rates\"",
    );
    insta::assert_snapshot!(diff(&folder, &[]));
}

#[test]
fn a_composite_gets_an_import_two_references_and_a_wire() {
    let folder = composite_project();
    folder.write("in/fault-bindings.xml", "<faultPolicyBindings>\n  <reference faultPolicy='Retry'>\n    <name>Bank</name>\n  </reference>\n</faultPolicyBindings>\n");
    folder
        .write("in/C_cfgplan.xml", "<SOAConfigPlan/>")
        .write("in/SCA-INF/Quote.bpel", process(LINK, INVOKE));
    assert_eq!(endpoint_found(&folder), "http://real.example/rates");
    insta::assert_snapshot!(diff(&folder, &[]));
}

/// A composite with a subprocess, whose two bindings name a WSDL that is not in the project.
fn composite_with_a_remote_wsdl() -> Folder {
    let folder = composite_project();
    let second = "<binding.ws port='urn:rates#wsdl.endpoint(RatesService/Main12)' location='oramds:/Rates.wsdl' soapVersion='1.2'/>";
    folder
        .edit(
            "in/composite.xml",
            "location='Rates.wsdl'>",
            "location='oramds:/Rates.wsdl'>",
        )
        .edit(
            "in/composite.xml",
            "</binding.ws>",
            &format!("</binding.ws>{second}"),
        );
    folder.remove("in/Rates.wsdl");
    std::fs::rename(
        folder.path().join("in/Quote.bpel"),
        folder.path().join("in/Quote.sbpel"),
    )
    .unwrap();
    folder
        .edit(
            "in/composite.xml",
            "bpel src='Quote.bpel'",
            "sbpel src='Quote.sbpel'",
        )
        .edit("in/Quote.sbpel", "<process", "<bpelx:subProcess")
        .edit("in/Quote.sbpel", "</process", "</bpelx:subProcess");
    folder
}

#[test]
fn each_remote_binding_gets_an_endpoint_uri_without_the_wsdl_setting() {
    let folder = composite_with_a_remote_wsdl();
    assert_eq!(outcomes(&folder), ["rewritten"]);
    let composite = folder.read("out/composite.xml");
    assert_eq!(composite.matches("/soap/rates/Quote</property>").count(), 2);
    assert_eq!(composite.matches("real.example").count(), 1);
}

#[test]
fn a_remote_binding_comes_from_the_wsdl_setting_with_all_that_it_imports() {
    let folder = composite_with_a_remote_wsdl();

    let soap12 = "xmlns:s12='http://schemas.xmlsoap.org/wsdl/soap12/'";
    let additions = format!(
        "<types><schema xmlns='http://www.w3.org/2001/XMLSchema'><include schemaLocation='types/t.xsd'/></schema></types>\
         <binding name='Soap12' type='r:Rates' {soap12}><s12:binding/></binding>\
         <service name='Renamed' {soap12}><port name='Newer' binding='r:Soap12'><s12:address location='{ADDRESS}'/></port></service></definitions>"
    );
    folder
        .write(
            "saved/Rates.wsdl",
            wsdl(ADDRESS).replace("</definitions>", &additions),
        )
        .write("saved/types/t.xsd", "<schema/>");
    folder.write("presoak.toml", format!("{CONFIG}wsdl = 'saved/Rates.wsdl'"));
    assert_eq!(outcomes(&folder), ["rewritten"]);

    assert_contains(
        &folder.read("out/CachingScheduler_Quote_Rates.1.wsdl"),
        "schemaLocation='CachingScheduler_Quote_Rates.2.xsd'",
    );
    assert!(folder.has("out/CachingScheduler_Quote_Rates.2.xsd"));
    let composite = folder.read("out/composite.xml");
    let first_port = composite.find("Quote_Rates/Main)").unwrap();
    let second_port = composite.find("Quote_Rates/Newer)").unwrap();
    assert!(first_port < second_port);
    let twin = folder.read("out/CachingScheduler_Quote_Rates.wsdl");
    assert_contains(&twin, "<soap:address");
    assert_contains(&twin, "<soap12:address");
}

#[test]
fn active_bpel_gets_a_link_whose_address_counts() {
    let folder = project();
    folder.write("in/deploy/Quote.pdd", PDD);
    assert_eq!(endpoint_found(&folder), ADDRESS);
    insta::assert_snapshot!(diff(&folder, &[]));
}

#[test]
fn ibm_gets_a_reference_an_import_and_a_new_id() {
    let folder = ibm_project();
    assert_eq!(endpoint_found(&folder), "http://real.example/rates");
    insta::assert_snapshot!(diff(&folder, &[]));
}

#[test]
fn without_a_descriptor_the_owner_is_told_what_to_bind() {
    let told = project()
        .run(&["rewrite", "in/Quote.bpel", "--out", "out"])
        .ok();
    assert_contains(
        &told,
        "Quote.bpel: bind CachingScheduler_Rates to http://127.0.0.1:8470/soap/rates/Quote\n",
    );
}

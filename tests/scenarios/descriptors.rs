//! What is added to each engine's descriptors, with the settings that are tied to the old link.

use presoak_test_support::Folder;

use crate::fixtures::{
    ADDRESS, CONFIG, INVOKE, LINK, diff, ode_project, outcomes, process, project, wsdl,
};

pub const COMPOSITE: &str =
    "<composite name='C' xmlns='http://xmlns.oracle.com/sca/1.0' xmlns:wsp='urn:wsp'>
  <import namespace='urn:rates' location='Rates.wsdl' importType='wsdl'/>
  <component name='QuoteProcess'>
    <implementation.bpel src='Quote.bpel'/>
    <property name='partnerLink.Rates.idempotent'>false</property>
  </component>
  <reference name='Bank'>
    <interface.wsdl interface='urn:rates#wsdl.interface(Rates)'/>
    <binding.ws port='urn:rates#wsdl.endpoint(RatesService/Main)' location='Rates.wsdl'>
      <wsp:PolicyReference URI='oracle/wss_username_token_client_policy'/>
      <property name='weblogic.wsee.wsat.transaction.flowOption'>WSDLDriven</property>
      <property name='endpointURI'>http://real.example/rates</property>
    </binding.ws>
  </reference>
  <wire>
    <source.uri>QuoteProcess/Rates</source.uri>
    <target.uri>Bank</target.uri>
  </wire>
</composite>\n";

pub const PDD: &str =
    "<process xmlns='http://schemas.active-endpoints.com/pdd/2006/08/pdd.xsd' xmlns:q='urn:quote' name='q:Quote'>
  <partnerLinks>
    <partnerLink name='Rates'>
      <partnerRole endpointReference='static'>
        <wsa:EndpointReference xmlns:wsa='urn:wsa' xmlns:r='urn:rates'>
          <wsa:Address>urn:ignored</wsa:Address>
          <wsa:ServiceName PortName='Main'>r:RatesService</wsa:ServiceName>
        </wsa:EndpointReference>
      </partnerRole>
    </partnerLink>
  </partnerLinks>
</process>\n";

pub fn composite_project() -> Folder {
    let folder = project();
    let component_type = "<componentType xmlns='http://xmlns.oracle.com/sca/1.0'>\n  <reference name='Rates'><interface.wsdl/></reference>\n</componentType>\n";
    folder
        .write("in/composite.xml", COMPOSITE)
        .write("in/QuoteProcess.componentType", component_type);
    folder
}

pub fn ibm_project() -> Folder {
    let folder = project();
    let snippet = "<invoke partnerLink='null' operation='null' wpc:id='7'/>";
    let invoke = "<invoke partnerLink='Rates' operation='GetRate' wpc:id='3'><wpc:input/><wpc:output/></invoke>";
    folder.write(
        "in/Quote.bpel",
        process(
            &LINK.replace("/>", " wpc:id='2'/>"),
            &format!("{invoke}{snippet}"),
        )
        .replace("xmlns:bpelx", "xmlns:wpc"),
    );
    let references = "<references>\n  <reference name='Rates'>\n    <wire target='imports/Bank'/>\n  </reference>\n</references>";
    folder.write(
        "in/Quote.component",
        format!("<component>{references}<implementation><process bpel='/Quote.bpel'/></implementation></component>\n"),
    );
    let binding = "<esbBinding xmlns:xsi='urn:xsi' xsi:type='jaxws:JaxWsImportBinding' endpoint='http://real.example/rates'/>";
    folder.write(
        "in/imports/Bank.import",
        format!("<import name='imports/Bank'>\n  {binding}\n</import>\n"),
    );
    folder
}

fn endpoint_found(folder: &Folder) -> String {
    folder
        .run(&["init", "in", "--config", "found.toml", "--json"])
        .json()["services"][0]["endpoint"]
        .as_str()
        .unwrap()
        .to_owned()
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

#[test]
fn a_wso2_endpoint_reference_is_dropped_or_copied_with_presoaks_address() {
    let folder = ode_project();
    folder.edit(
        "in/deploy.xml",
        "port='Main'/>",
        "port='Main'><endpoint xmlns='urn:wso2' endpointReference='Bank.epr'/></service>",
    );
    folder.write(
        "in/Bank.epr",
        "<EndpointReference><Address>http://real.example/rates</Address></EndpointReference>",
    );
    assert_eq!(
        (outcomes(&folder), endpoint_found(&folder).as_str()),
        (vec!["rewritten".into()], "http://real.example/rates")
    );
    assert_eq!(
        folder.read("out/deploy.xml").matches("<endpoint").count(),
        1
    );
    outcomes(folder.edit(
        "in/Bank.epr",
        "</Address>",
        "</Address><Metadata><timeout>5</timeout></Metadata>",
    ));
    assert!(
        folder
            .read("out/deploy.xml")
            .contains("endpointReference='CachingScheduler_Quote_Rates.epr'")
    );
    assert!(
        folder
            .read("out/CachingScheduler_Quote_Rates.epr")
            .contains("/soap/rates/Quote</Address><Metadata><timeout>")
    );
}

#[test]
fn two_processes_that_share_a_link_name_get_two_services() {
    let folder = ode_project();
    folder
        .write(
            "in/Order.bpel",
            process(LINK, INVOKE).replace("'Quote'", "'Order'"),
        )
        .write("presoak.toml", CONFIG.replace("Quote/", ""));
    let deploy = folder.read("in/deploy.xml");
    let second = deploy[deploy.find("  <process").unwrap()..].replace("q:Quote", "q:Order");
    assert_eq!(
        outcomes(folder.edit("in/deploy.xml", "</deploy>\n", &second)),
        ["rewritten", "rewritten"]
    );
    assert!(["Quote", "Order"].iter().all(|name| {
        folder
            .read(&format!("out/CachingScheduler_{name}_Rates.wsdl"))
            .contains(&format!("/soap/rates/{name}"))
    }));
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
    assert_eq!(endpoint_found(&folder), "http://real.example/rates");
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

#[test]
fn a_remote_binding_comes_from_the_wsdl_setting_with_all_that_it_imports() {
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
    std::fs::remove_file(folder.path().join("in/Rates.wsdl")).unwrap();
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
    assert_eq!(outcomes(&folder), ["needs-wsdl"]);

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
    assert_eq!(
        outcomes(folder.write("presoak.toml", format!("{CONFIG}wsdl = 'saved/Rates.wsdl'"))),
        ["rewritten"]
    );
    assert!(
        folder
            .read("out/CachingScheduler_Quote_Rates.1.wsdl")
            .contains("schemaLocation='CachingScheduler_Quote_Rates.2.xsd'")
    );
    let (composite, twin) = (
        folder.read("out/composite.xml"),
        folder.read("out/CachingScheduler_Quote_Rates.wsdl"),
    );
    assert!(
        composite.find("Quote_Rates/Main)").unwrap()
            < composite.find("Quote_Rates/Newer)").unwrap()
    );
    assert!(
        twin.contains("<soap:address")
            && twin.contains("<soap12:address")
            && folder.has("out/CachingScheduler_Quote_Rates.2.xsd")
    );
}

#[test]
fn active_bpel_gets_a_link_whose_address_counts() {
    let folder = project();
    assert_eq!(
        endpoint_found(folder.write("in/deploy/Quote.pdd", PDD)),
        ADDRESS
    );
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
    assert!(
        told.contains(
            "Quote.bpel: bind CachingScheduler_Rates to http://127.0.0.1:8470/soap/rates/Quote\n"
        ),
        "{told}"
    );
}

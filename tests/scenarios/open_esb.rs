//! OpenESB's applications: as sources with a `.casa` file, and as packed assemblies.

use presoak_test_support::{Folder, Tree, assert_contains, assert_lacks, packed, unpacked};

use crate::fixtures::{
    ADDRESS, CONFIG, INVOKE, LINK, diff, init_anew, outcomes, process, rewrite_says, wsdl,
};

const CASA_PATH: &str = "in/App/src/conf/App.casa";
const CASA: &str = "<casa xmlns='http://java.sun.com/xml/ns/casa' xmlns:q='urn:quote' xmlns:r='urn:rates' xmlns:xlink='urn:xlink'>
  <endpoints>
    <endpoint name='link' endpoint-name='bank_partnerRole' service-name='q:Rates' process-name='Quote'/>
    <endpoint name='http' endpoint-name='Main' service-name='r:RatesService'/>
    <endpoint name='jms' endpoint-name='Queue' service-name='r:Queued'/>
    <endpoint name='ejb' endpoint-name='Bean' service-name='r:Local'/>
  </endpoints>
  <service-units>
    <service-engine-service-unit component-name='sun-bpel-engine' unit-name='Module'>
      <consumes endpoint='link'/>
    </service-engine-service-unit>
    <service-engine-service-unit component-name='sun-javaee-engine'><provides endpoint='ejb'/></service-engine-service-unit>
    <binding-component-service-unit component-name='sun-jms-binding'><ports><port><provides endpoint='jms'/></port></ports></binding-component-service-unit>
    <binding-component-service-unit component-name='sun-http-binding'>
      <ports>
        <port>
          <link xlink:href='../jbiServiceUnits/Module/Rates.wsdl#xpointer(/definitions)'/>
          <consumes endpoint='http'/>
          <provides endpoint='http'/>
        </port>
      </ports>
    </binding-component-service-unit>
  </service-units>
  <connections>
    <connection consumer='link' provider='jms' state='deleted'/>
    <connection consumer='link' provider='http' state='unchanged'><redelivery maxAttempts='2'/></connection>
  </connections>
</casa>\n";

fn application() -> Folder {
    let folder = Folder::new();
    folder
        .write("presoak.toml", CONFIG)
        .write(CASA_PATH, CASA)
        .write("in/Module/src/Quote.bpel", process(LINK, INVOKE))
        .write("in/Module/src/Rates.wsdl", wsdl(ADDRESS));
    folder
}

#[test]
fn a_casa_gets_two_endpoints_a_port_and_a_connection() {
    insta::assert_snapshot!(diff(&application(), &[]));
}

#[test]
fn a_casa_can_rule_a_link_out() {
    let live = "provider='http' state='unchanged'";
    let configured = "<provides endpoint='http'><application-config name='live'/></provides>";
    for (old, new, code) in [
        (live, "provider='jms' state='new'", "not-soap"),
        (live, "provider='ejb' state='new'", "in-memory"),
        (live, "provider='http' state='deleted'", "unbound"),
        ("state='deleted'", "state='new'", "dynamic-address"),
        ("<provides endpoint='http'/>", configured, "tied-setting"),
        ("endpoint-name='Main'", "endpoint-name='Gone'", "unbound"),
        ("</casa>", "", "unbound"),
    ] {
        let folder = application();
        folder.edit(CASA_PATH, old, new);
        assert_eq!(outcomes(&folder), [code], "{new}");
        assert!(folder.tree("out") == folder.tree("in"), "{new}");
    }
}

#[test]
fn the_applications_own_copy_of_a_wsdl_has_the_address() {
    let folder = application();
    folder.edit(CASA_PATH, "jbiServiceUnits", "jbiasa").write(
        "in/App/src/jbiasa/Module/Rates.wsdl",
        wsdl("http://live.example/"),
    );
    assert_eq!(
        init_anew(&folder)["services"][0]["endpoint"],
        "http://live.example/"
    );
    assert_eq!(outcomes(&folder), ["rewritten"]);
    assert!(folder.has("out/App/src/jbiasa/Module/CachingScheduler_Quote_Rates.wsdl"));
}

#[test]
fn a_port_that_only_a_builds_copy_has_gets_its_twin_in_the_application() {
    let folder = application();
    folder
        .edit(CASA_PATH, "Units/Module/", "Units/Beans/")
        .write("in/App/src/jbiServiceUnits/Beans/Rates.wsdl", wsdl(ADDRESS));
    assert_eq!(outcomes(&folder), ["rewritten"]);
    let twin = folder.read("out/App/src/jbiasa/CachingScheduler_Quote_Rates.wsdl");
    assert_contains(&twin, "location=\"../jbiServiceUnits/Beans/Rates.wsdl\"");
}

#[test]
fn two_modules_are_bound_in_one_casa() {
    let folder = application();
    let endpoint = "<endpoint name='link2' endpoint-name='bank_partnerRole' service-name='o:Rates' xmlns:o='urn:other'/>";
    let unit = "<service-engine-service-unit component-name='sun-bpel-engine' unit-name='Other'><consumes endpoint='link2'/></service-engine-service-unit>";
    folder
        .copy("in/Module", "in/Other")
        .edit("in/Other/src/Quote.bpel", "urn:quote", "urn:other")
        .edit(
            CASA_PATH,
            "</endpoints>",
            &format!("{endpoint}</endpoints>"),
        )
        .edit(
            CASA_PATH,
            "</service-units>",
            &format!("{unit}</service-units>"),
        )
        .edit(
            CASA_PATH,
            "</connections>",
            "<connection consumer='link2' provider='http'/></connections>",
        );
    assert_eq!(outcomes(&folder), ["rewritten", "rewritten"]);
    let casa = folder.read("out/App/src/conf/App.casa");
    assert_eq!(
        casa.matches("service-name='r:CachingScheduler_Quote_Rates'")
            .count(),
        1
    );
    assert_eq!(
        casa.matches("service-name='r:CachingScheduler_Quote_Rates_2'")
            .count(),
        1
    );
}

#[test]
fn a_casa_binds_the_module_that_it_names_and_not_a_nearer_copy() {
    let folder = application();
    folder.copy("in/Module", "in/App/old");
    folder.run(&["rewrite", "in", "--out", "out"]).ok();
    assert!(folder.has("out/Module/src/CachingScheduler_Quote_Rates.wsdl"));
    assert!(!folder.has("out/App/old/src/CachingScheduler_Quote_Rates.wsdl"));
}

#[test]
fn a_link_that_two_applications_lead_to_different_partners_is_left_alone() {
    let folder = application();
    folder
        .write(
            "in/Live/src/conf/Live.casa",
            CASA.replace("jbiServiceUnits", "jbiasa"),
        )
        .write(
            "in/Live/src/jbiasa/Module/Rates.wsdl",
            wsdl("http://live.example/"),
        );
    assert_eq!(outcomes(&folder), ["several-partners"]);
}

fn jbi(content: &str) -> String {
    format!(
        "<jbi xmlns='http://java.sun.com/xml/ns/jbi' xmlns:q='urn:quote' xmlns:r='urn:rates'>\n{content}\n</jbi>\n"
    )
}

/// The application above, built as `App.zip`. Its module is also there alone, as `Module.jar`.
fn assembly(binding: &str) -> Folder {
    let link = "endpoint-name='bank_partnerRole' service-name='q:Rates'";
    let port = "endpoint-name='Main' service-name='r:RatesService'";
    let unit = |jar: &str, component: &str| {
        format!(
            "<service-unit><target><artifacts-zip>{jar}</artifacts-zip><component-name>{component}</component-name></target></service-unit>"
        )
    };
    let units = unit("Module.jar", "sun-bpel-engine") + &unit("binding.jar", binding);
    let connections = format!(
        "<connections>\n  <connection><consumer {link}/><provider {port}/></connection>\n</connections>"
    );
    let folder = application();
    folder
        .write(
            "in/Module/src/META-INF/jbi.xml",
            jbi(&format!(
                "<services binding-component='false'>\n  <consumes {link}/>\n</services>"
            )),
        )
        .write(
            "binding/META-INF/jbi.xml",
            jbi(&format!(
                "<services binding-component='true'>\n  <provides {port}/>\n</services>"
            )),
        )
        .write("binding/Module/Rates.wsdl", wsdl(ADDRESS))
        .write("Module.jar", packed(&folder.tree("in/Module/src")))
        .write("built/Module.jar", folder.bytes("Module.jar"))
        .write("built/binding.jar", packed(&folder.tree("binding")))
        .write(
            "built/META-INF/jbi.xml",
            jbi(&format!(
                "<service-assembly>{units}\n{connections}</service-assembly>"
            )),
        )
        .write("App.zip", packed(&folder.tree("built")));
    folder
}

/// With the files of each jar in place of that jar.
fn all_files(assembly: &[u8]) -> Tree {
    let mut files = Tree::new();
    for (name, content) in unpacked(assembly) {
        if name.ends_with(".jar") {
            let inner = unpacked(&content).into_iter();
            files.extend(inner.map(|(file, content)| (format!("{name}/{file}"), content)));
        } else {
            files.insert(name, content);
        }
    }
    files
}

#[test]
fn a_packed_assembly_is_bound_in_its_three_descriptors() {
    let folder = assembly("sun-http-binding");
    insta::assert_snapshot!(folder.run(&["rewrite", "App.zip", "--diff"]).ok());
}

#[test]
fn a_packed_assembly_comes_out_packed_and_can_be_restored() {
    let folder = assembly("sun-http-binding");
    assert_contains(&rewrite_says(&folder, "App.zip"), "Deploy it");
    let rewritten = all_files(&folder.bytes("out/App.zip"));
    assert!(rewritten.contains_key("binding.jar/Module/CachingScheduler_Quote_Rates.wsdl"));
    folder.run(&["rewrite", "out/App.zip", "--check"]).ok();
    folder
        .run(&["restore", "out/App.zip", "--out", "back.zip"])
        .ok();
    assert!(all_files(&folder.bytes("back.zip")) == all_files(&folder.bytes("App.zip")));
}

#[test]
fn a_packed_link_to_another_binding_is_skipped() {
    let said = rewrite_says(&assembly("sun-jms-binding"), "App.zip");
    assert_contains(&said, "not SOAP over HTTP but sun-jms-binding");
}

#[test]
fn a_built_module_is_left_alone_without_its_assembly() {
    let said = rewrite_says(&assembly("sun-http-binding"), "Module.jar");
    assert_contains(&said, "rewrite the assembly's .zip");
}

#[test]
fn an_assembly_that_was_built_before_the_rewrite_is_warned_of() {
    let folder = application();
    folder.write(
        "in/App/dist/App.zip",
        assembly("sun-http-binding").bytes("App.zip"),
    );
    let said = rewrite_says(&folder, "in");
    assert_contains(&said, "App.zip: this was built before the rewrite");
    assert_lacks(&said, "Deploy it");
}

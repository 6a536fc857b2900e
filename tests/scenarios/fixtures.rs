//! Small projects, and the checks that every rewrite must pass.

use presoak_test_support::Folder;
use serde_json::Value;

pub const BPEL_20: &str = "http://docs.oasis-open.org/wsbpel/2.0/process/executable";
pub const ADDRESS: &str = "http://bank.example/rates";
pub const LINK: &str = "<partnerLink name='Rates' partnerLinkType='r:Rates' partnerRole='bank'/>";
pub const INVOKE: &str = "<invoke partnerLink='Rates' operation='GetRate' outputVariable='v'/>";
pub const CONFIG: &str =
    "[services.rates]\npartner_links = ['Quote/Rates']\nreads = ['GetRate']\nexpiry = '5m'\n";

pub fn wsdl(address: &str) -> String {
    let two_way = |name: &str| {
        format!(
            "    <operation name='{name}'><input message='r:{name}'/><output message='r:{name}'/></operation>\n"
        )
    };
    // The tab leaves the first message as the only `<message `, so that a test can insert before
    // it.
    let message = |name: &str| {
        format!("  <message\tname='{name}'><part name='body' element='r:{name}'/></message>\n")
    };
    format!(
        "<definitions targetNamespace='urn:rates' xmlns:r='urn:rates' xmlns='http://schemas.xmlsoap.org/wsdl/'
    xmlns:soap='http://schemas.xmlsoap.org/wsdl/soap/' xmlns:plnk='http://docs.oasis-open.org/wsbpel/2.0/plnktype'>
  <plnk:partnerLinkType name='Rates'><plnk:role name='bank' portType='r:Rates'/></plnk:partnerLinkType>
  <message name='GetRate'><part name='body' element='r:RateQuery'/></message>\n{}{}  <portType name='Rates'>
{}{}{}    <operation name='GetNotified'><input message='r:SetRate'/></operation>
  </portType>
  <binding name='Soap' type='r:Rates'><soap:binding transport='http://schemas.xmlsoap.org/soap/http'/></binding>
  <service name='RatesService'>
    <port name='Main' binding='r:Soap'><soap:address location='{address}'/></port>
  </service>
</definitions>\n",
        message("SetRate"),
        message("getNextId"),
        two_way("GetRate"),
        two_way("SetRate"),
        two_way("getNextId"),
    )
}

pub fn process(links: &str, activities: &str) -> String {
    format!(
        "<process name='Quote' targetNamespace='urn:quote' xmlns='{BPEL_20}'
    xmlns:r='urn:rates' xmlns:bpelx='http://schemas.oracle.com/bpel/extension'>
  <partnerLinks>
    {links}
  </partnerLinks>
  <sequence>
    {activities}
  </sequence>
</process>\n"
    )
}

const DEPLOY: &str =
    "<deploy xmlns='http://www.apache.org/ode/schemas/dd/2007/03' xmlns:q='urn:quote' xmlns:r='urn:rates'>
  <process name='q:Quote'>
    <invoke partnerLink='Rates'>
      <service name='r:RatesService' port='Main'/>
    </invoke>
  </process>
</deploy>\n";

/// A change to one file of a project.
pub struct Edit<'a> {
    /// Below `in/`.
    pub file: &'a str,
    pub old: &'a str,
    pub new: &'a str,
}

impl<'a> Edit<'a> {
    pub fn of(file: &'a str, old: &'a str, new: &'a str) -> Self {
        Self { file, old, new }
    }

    pub fn apply(&self, folder: &Folder) {
        folder.edit(&format!("in/{}", self.file), self.old, self.new);
    }
}

/// A process and its partner's WSDL in `in/`, with a config that lists its link.
pub fn project() -> Folder {
    let folder = Folder::new();
    folder
        .write("presoak.toml", CONFIG)
        .write("in/Quote.bpel", process(LINK, INVOKE))
        .write("in/Rates.wsdl", wsdl(ADDRESS));
    folder
}

pub fn ode_project() -> Folder {
    let folder = project();
    folder.write("in/deploy.xml", DEPLOY);
    folder
}

const COMPOSITE: &str =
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
    let link = LINK.replace("/>", " wpc:id='2'/>");
    let text = process(&link, &format!("{invoke}{snippet}"));
    folder.write("in/Quote.bpel", text.replace("xmlns:bpelx", "xmlns:wpc"));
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

/// Rewrites `in/` to `out/`, and checks that the input stays, a second run changes nothing, and
/// restoring is exact.
pub fn rewrite(folder: &Folder, flags: &[&str]) -> Value {
    let before = folder.tree("in");
    for made in ["out", "again", "back"] {
        let _ = std::fs::remove_dir_all(folder.path().join(made));
    }
    let report = folder
        .run(&[&["rewrite", "in", "--out", "out", "--json"], flags].concat())
        .json();
    folder
        .run(&[&["rewrite", "out", "--out", "again"], flags].concat())
        .ok();
    folder.run(&["restore", "out", "--out", "back"]).ok();
    assert!(folder.tree("in") == before, "the input changed");
    assert!(
        folder.tree("again") == folder.tree("out"),
        "a second run changed something"
    );
    assert!(folder.tree("back") == before, "it was not restored");
    report
}

/// For each invoke, `rewritten` or why it was skipped.
pub fn outcomes(folder: &Folder) -> Vec<String> {
    let report = rewrite(folder, &[]);
    let invokes = report["invokes"].as_array().unwrap().iter();
    invokes
        .map(|invoke| {
            invoke["code"]
                .as_str()
                .or(invoke["outcome"].as_str())
                .unwrap()
                .to_owned()
        })
        .collect()
}

/// What the user sees of a rewrite that has passed the checks.
pub fn diff(folder: &Folder, flags: &[&str]) -> String {
    rewrite(folder, flags);
    let shown = folder.run(&[&["rewrite", "in", "--diff"], flags].concat());
    let warnings = shown.err.clone();
    warnings + &shown.ok()
}

/// What `init` reports for `in`, with a new config that it leaves as `presoak.toml`.
pub fn init_anew(folder: &Folder) -> Value {
    let _ = std::fs::remove_file(folder.path().join("presoak.toml"));
    folder.run(&["init", "in", "--json"]).json()
}

/// What `rewrite` prints, on standard output and then on standard error.
pub fn rewrite_says(folder: &Folder, input: &str) -> String {
    let ran = folder.run(&["rewrite", input, "--out", "out"]);
    ran.out + &ran.err
}

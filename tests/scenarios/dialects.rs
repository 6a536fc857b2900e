//! Processes as they are found.

use presoak_test_support::assert_contains;

use crate::fixtures::{
    BPEL_20, INVOKE, LINK, diff, ode_project, outcomes, process, project, rewrite, wsdl,
};

#[test]
fn every_dialect_and_prefix_is_rewritten() {
    for namespace in [
        BPEL_20,
        "http://schemas.xmlsoap.org/ws/2003/03/business-process/",
        "http://schemas.xmlsoap.org/ws/2004/03/business-process/",
    ] {
        let folder = project();
        let prefixed = process(&LINK.replace('<', "<a:"), &INVOKE.replace('<', "<b:"));
        folder.write(
            "in/Quote.bpel",
            prefixed.replace(
                BPEL_20,
                &format!("{namespace}' xmlns:a='{namespace}' xmlns:b='{namespace}"),
            ),
        );
        assert_eq!(outcomes(&folder), ["rewritten"]);
        let rewritten = folder.read("out/Quote.bpel");
        assert_contains(&rewritten, "<a:partnerLink name='CachingScheduler_Rates'");
        assert_contains(&rewritten, "<b:invoke partnerLink='CachingScheduler_Rates'");
        assert_eq!(
            rewritten.contains("initializePartnerRole=\"yes\""),
            namespace == BPEL_20
        );
    }
}

#[test]
fn only_real_invokes_change_and_scopes_get_their_own_twins() {
    let folder = ode_project();
    let taken =
        "<partnerLink name='CachingScheduler_Rates' partnerLinkType='r:Rates' myRole='bank'/>";
    let activities = [
        &format!("<!-- {INVOKE} --><documentation><![CDATA[{INVOKE}]]></documentation>"),
        &format!(
            "<assign><copy><from><literal>{INVOKE}</literal></from><to variable='v'/></copy></assign>"
        ),
        "<invoke bpelx:partnerLink='Other' operation='GetRate'\n        partnerLink = \"R&#97;tes\"><catchAll><invoke partnerLink='Rates' operation='SetRate'/></catchAll></invoke>",
        &format!(
            "<scope><partnerLinks>{}</partnerLinks>{INVOKE}</scope>",
            LINK.replace("/>", " initializePartnerRole='no'></partnerLink>")
        ),
        &format!(
            "<scope><partnerLinks>{LINK}</partnerLinks>\n      <assign><copy><from/><to partnerLink='Rates'/></copy></assign>{INVOKE}</scope>"
        ),
    ];
    folder.write(
        "in/Quote.bpel",
        process(
            &format!("{LINK} <!-- the bank -->\n    {taken}"),
            &activities.join("\n    "),
        ),
    );
    insta::assert_snapshot!(diff(&folder, &[]));
}

/// A process with a letter outside ASCII, whose link is indented with tabs.
fn unusual_process() -> String {
    process(&LINK.replace("bank", "bänk"), INVOKE).replace("    <partnerLink ", "\t\t<partnerLink ")
}

fn rewritten(process: impl AsRef<[u8]>) -> Vec<u8> {
    let folder = project();
    folder.write("in/Quote.bpel", process);
    rewrite(&folder, &[]);
    folder.tree("out").remove("Quote.bpel").unwrap()
}

#[test]
fn a_twin_is_indented_like_its_link() {
    let text = String::from_utf8(rewritten(unusual_process())).unwrap();
    assert_contains(&text, "/>\n\t\t<partnerLink name='CachingScheduler_Rates'");
}

/// Encoding and then rewriting gives the same bytes as rewriting and then encoding.
#[track_caller]
fn assert_form_is_kept(encode: impl Fn(&str) -> Vec<u8>) {
    let text = unusual_process();
    let rewritten_text = String::from_utf8(rewritten(&text)).unwrap();
    assert_eq!(rewritten(encode(&text)), encode(&rewritten_text));
}

#[test]
fn a_file_keeps_its_line_ends() {
    assert_form_is_kept(|text| text.replace('\n', "\r\n").into());
    assert_form_is_kept(|text| text.replacen('\n', "\r\n", 2).into());
}

#[test]
fn a_file_keeps_its_encoding() {
    assert_form_is_kept(|text| format!("\u{FEFF}{text}").into());
    assert_form_is_kept(|text| {
        let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect()
    });
    assert_form_is_kept(|text| {
        let declared = format!("\u{FEFF}<?xml version='1.0' encoding='UTF-16'?>{text}");
        declared.encode_utf16().flat_map(u16::to_be_bytes).collect()
    });
    assert_form_is_kept(|text| {
        let declared =
            format!("<?xml version='1.0' encoding='windows-1252'?><!-- \u{80} -->{text}");
        declared.chars().map(|letter| letter as u8).collect()
    });
}

#[test]
fn imports_are_found_whatever_their_slashes_and_letter_case() {
    let folder = project();
    folder.remove("in/Rates.wsdl");
    folder.write(
        "Shared Files/Bank Rates.wsdl",
        wsdl("http://bank.example/found"),
    );
    folder.edit(
        "in/Quote.bpel",
        "<partnerLinks>",
        "<import location='..\\shared files\\BANK%20rates.WSDL'/><partnerLinks>",
    );
    folder.run(&["init", "in", "--config", "new.toml"]).ok();
    assert_contains(
        &folder.read("new.toml"),
        "endpoint = \"http://bank.example/found\"",
    );
}

#[test]
fn the_counter_follows_the_start_wherever_it_sits() {
    let client = "<partnerLink name='Client' partnerLinkType='r:Rates' myRole='bank'/>";
    let receive = "<receive partnerLink='Client' operation='GetRate' createInstance='yes'/>";
    let pick = "<pick createInstance='yes'><onMessage partnerLink='Client' operation='GetRate'><correlations/><empty/></onMessage></pick>";
    let counted = [receive, &format!("<flow>{receive}{receive}</flow>"), pick].map(|start| {
        let folder = project();
        rewrite(
            folder.write("in/Quote.bpel", process(client, start)),
            &["--process-counter"],
        );
        folder.read("out/Quote.bpel")
    });
    insta::assert_snapshot!(counted.join("\n"));
}

//! Processes as they are found.

use crate::fixtures::{
    BPEL_20, INVOKE, LINK, diff, ode_project, outcomes, process, project, rewrite,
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
        assert!(
            rewritten.contains("<a:partnerLink name='CachingScheduler_Rates'")
                && rewritten.contains("<b:invoke partnerLink='CachingScheduler_Rates'")
        );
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

#[test]
fn a_file_is_written_back_in_its_own_encoding_and_line_ends() {
    let text = process(&LINK.replace("bank", "bänk"), INVOKE)
        .replace("    <partnerLink ", "\t\t<partnerLink ");
    let rewritten = {
        let folder = project();
        rewrite(folder.write("in/Quote.bpel", &text), &[]);
        folder.read("out/Quote.bpel")
    };
    assert!(rewritten.contains("/>\n\t\t<partnerLink name='CachingScheduler_Rates'"));
    let forms: [fn(&str) -> Vec<u8>; 6] = [
        |text| format!("\u{FEFF}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replacen('\n', "\r\n", 2).into(),
        |text| {
            format!("\u{FEFF}{}", text.replace('\n', "\r\n"))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| {
            format!("\u{FEFF}<?xml version='1.0' encoding='UTF-16'?>{text}")
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect()
        },
        |text| {
            format!("<?xml version='1.0' encoding='windows-1252'?><!-- \u{80} -->{text}")
                .chars()
                .map(|c| c as u8)
                .collect()
        },
    ];
    for form in forms {
        let folder = project();
        rewrite(folder.write("in/Quote.bpel", form(&text)), &[]);
        assert_eq!(folder.tree("out")["Quote.bpel"], form(&rewritten));
    }
}

#[test]
fn imports_are_found_whatever_their_slashes_and_letter_case() {
    let folder = project();
    std::fs::remove_file(folder.path().join("in/Rates.wsdl")).unwrap();
    folder.write(
        "Shared Files/Bank Rates.wsdl",
        crate::fixtures::wsdl("http://bank.example/found"),
    );
    folder.edit(
        "in/Quote.bpel",
        "<partnerLinks>",
        "<import location='..\\shared files\\BANK%20rates.WSDL'/><partnerLinks>",
    );
    folder.run(&["init", "in", "--config", "new.toml"]).ok();
    assert!(
        folder
            .read("new.toml")
            .contains("endpoint = \"http://bank.example/found\"")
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

#[tokio::test]
async fn counted_runs_give_calls_per_run() {
    use presoak_test_support::{Post, World, envelope, request};
    let world = World::new(crate::READS).await;
    for _ in 0..2 {
        let counted = Post::new(
            world.url("/soap/_counter"),
            envelope(
                "",
                "<ProcessCounter xmlns='urn:presoak:counter:1'>Quote</ProcessCounter>",
            ),
        );
        assert_eq!(counted.send().await.status, 202);
    }
    for _ in 0..3 {
        Post::new(world.url("/soap/rates/Quote"), request("GetRate", "USD"))
            .send()
            .await;
    }
    let stats = world.stats().await;
    assert_eq!(
        (
            stats.processes["Quote"].runs,
            stats.processes["Quote"].calls_per_run,
            stats.total.calls
        ),
        (2, Some(1.5), 3)
    );
}

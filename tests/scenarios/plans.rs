//! Plans: what `rewrite` reads from a process, and prefetching by it.

use presoak_test_support::{Post, World, request};

use crate::prefetch::{FAST, PREFETCH};

fn call(operation: &str, from: &str, more: &str) -> String {
    format!(
        "<sequence>{more}<assign><copy>{from}<to variable='in{operation}' part='body' query='/t:{operation}/t:Code'/></copy></assign>\
         <invoke partnerLink='Rates' operation='{operation}' inputVariable='in{operation}' outputVariable='out{operation}'/></sequence>"
    )
}

const KEY: &str = "<from>string($input.body/t:Key)</from>";

async fn planned(activities: &str) -> World {
    let mut world = World::unstarted();
    world.folder.write(
        "in/Quote.bpel",
        format!(
            "<process name='Quote' xmlns='http://docs.oasis-open.org/wsbpel/2.0/process/executable' xmlns:t='urn:test'>\
             <partnerLinks><partnerLink name='Rates' partnerRole='r'/></partnerLinks>\
             <sequence><receive variable='input'/>{activities}</sequence></process>"
        ),
    );
    world.configure(
        "",
        "",
        &format!("{PREFETCH}{FAST}partner_links = 'Rates'\n[prefetch]\nplans = ['out']"),
    );
    world.folder.run(&["rewrite", "in", "--out", "out"]).ok();
    world.start().await;
    world
}

async fn run(world: &World, calls: &[(&str, &str)]) -> Vec<bool> {
    let mut hits = Vec::new();
    for (operation, code) in calls {
        hits.push(
            Post::new(world.url("/soap/rates/Quote"), request(operation, code))
                .send()
                .await
                .is_hit(),
        );
        world.until_prefetched().await;
    }
    hits
}

#[tokio::test]
async fn a_plan_has_the_order_and_the_copies_through_every_structure() {
    let linked = call(
        "GetC",
        "<from expression=\"bpws:getVariableData('outGetB', 'body', '/t:Answer/t:Number')\"/>",
        "<targets><target linkName='l'/></targets>",
    ) + &call(
        "GetB",
        "<from variable='key'/>",
        "<sources><source linkName='l'/></sources>",
    );
    let world = planned(&format!(
        "<assign><copy>{KEY}<to variable='key'/></copy></assign>{}<flow><links><link name='l'/></links>{linked}</flow>\
         <if><condition>1</condition>{}<else>{}</else></if><pick><onMessage variable='more'>{}</onMessage></pick><forEach><scope>{}</scope></forEach>",
        call("GetA", KEY, ""),
        call("GetD", "<from>'EUR'</from>", ""),
        call("Set", "<from>concat($key, '\"')</from>", ""),
        call("GetE", "<from variable='more' part='p'/>", ""),
        call("GetF", "<from>$outGetA.body/t:Item[position() = $i]/@id</from>", ""),
    ))
    .await;
    let said = world.folder.run(&["plan"]).ok();
    assert_eq!(world.folder.run(&["plan", "in"]).ok(), said);
    insta::assert_snapshot!(said + &world.folder.run(&["plan", "--dot"]).ok());
    world.folder.run(&["restore", "out", "--out", "back"]).ok();
    assert_eq!(world.folder.tree("back"), world.folder.tree("in"));
}

#[tokio::test]
async fn with_a_plan_the_second_run_is_prefetched() {
    let from_reply = "<from>$outGetA.body/t:Number</from>";
    let steps = [
        call("GetA", KEY, ""),
        call("GetB", KEY, ""),
        call("GetC", from_reply, ""),
        call("GetD", "<from>'EUR'</from>", ""),
    ];
    let world = planned(&steps.concat()).await;
    world
        .partner
        .script(|call| call.answer(&format!("<Number>n{}</Number>", call.field("Code"))));
    assert_eq!(
        run(
            &world,
            &[
                ("GetA", "1"),
                ("GetB", "1"),
                ("GetC", "n1"),
                ("GetD", "EUR")
            ]
        )
        .await,
        [false; 4]
    );
    world.skip("1h");
    assert_eq!(
        run(
            &world,
            &[
                ("GetA", "2"),
                ("GetB", "2"),
                ("GetC", "n2"),
                ("GetD", "EUR")
            ]
        )
        .await,
        [false, true, true, true]
    );
    assert_eq!(world.partner.calls(), 8);
}

#[tokio::test]
async fn nothing_is_prefetched_across_a_write_that_the_plan_may_make() {
    let maybe_write = format!("<if><condition>1</condition>{}</if>", call("Set", KEY, ""));
    let world =
        planned(&[call("GetA", KEY, ""), maybe_write, call("GetB", KEY, "")].concat()).await;
    for key in ["k", "l", "m", "n", "o"] {
        assert_eq!(
            run(&world, &[("GetA", key), ("GetB", key)]).await,
            [false; 2]
        );
    }
    assert_eq!(world.partner.calls(), 10);
}

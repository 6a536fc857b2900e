//! The dashboard's files and the API's description. They are built into the binary.

const PAGE: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

#[derive(Clone, Copy)]
pub struct File {
    pub path: &'static str,
    pub content_type: &'static str,
    pub text: &'static str,
}

pub const FILES: [File; 10] = [
    File {
        path: "/",
        content_type: PAGE,
        text: include_str!("../../dashboard/index.html"),
    },
    File {
        path: "/advice",
        content_type: PAGE,
        text: include_str!("../../dashboard/advice.html"),
    },
    File {
        path: "/advice.js",
        content_type: SCRIPT,
        text: include_str!("../../dashboard/advice.js"),
    },
    File {
        path: "/api.js",
        content_type: SCRIPT,
        text: include_str!("../../dashboard/api.js"),
    },
    File {
        path: "/style.css",
        content_type: "text/css; charset=utf-8",
        text: include_str!("../../dashboard/style.css"),
    },
    File {
        path: "/main.js",
        content_type: SCRIPT,
        text: include_str!("../../dashboard/main.js"),
    },
    File {
        path: "/dom.js",
        content_type: SCRIPT,
        text: include_str!("../../dashboard/dom.js"),
    },
    File {
        path: "/charts.js",
        content_type: SCRIPT,
        text: include_str!("../../dashboard/charts.js"),
    },
    File {
        path: "/sections.js",
        content_type: SCRIPT,
        text: include_str!("../../dashboard/sections.js"),
    },
    File {
        path: "/api/openapi.json",
        content_type: "application/json",
        text: include_str!("../../openapi.json"),
    },
];

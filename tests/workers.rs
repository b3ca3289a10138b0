//! A lone worker sends its answers in another way than several do.

use std::io::Write;

use crate::harness::*;

#[test]
fn requests_that_wait_together_are_answered_in_order_by_one_worker_and_by_several() {
    for workers in ["1", "3"] {
        let mut folder = Folder::new();
        folder.1.push(("TOKIO_WORKER_THREADS", workers.into()));
        let site = Site::on(folder, "");
        let names = ["text", "person", "author"];
        let heads = names.map(|name| site.request_head(&format!("GET /api/v1/resources/{name}")));
        let mut sockets = [(); 8].map(|()| site.socket());
        for socket in &mut sockets {
            write!(socket, "{}Connection: close\r\n\r\n", heads.join("\r\n")).unwrap();
        }
        for socket in &mut sockets {
            let answers = rest_of(socket);
            let answered = answers.split(r#""name":""#).skip(1).filter_map(|rest| rest.split('"').next());
            assert_eq!(answered.collect::<Vec<_>>(), names, "{answers}");
        }
    }
}

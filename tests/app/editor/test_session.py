"""A whole session, as bytes: faulty messages, another encoding of positions, and a client that just leaves."""

import io
import json
import re

import stochc


def test_the_session_goes_on_after_faulty_messages(capsys):
    name = {"uri": "untitled:a"}
    text = 'let a = ["🔋", size]\nparam size = 1'
    messages = [
        {"id": 1, "method": "initialize", "params": {"capabilities": {"general": {"positionEncodings": ["utf-8"]}}}},
        {"id": 2, "method": "no/such", "params": {}},
        {"id": 3, "method": "textDocument/formatting", "params": {"textDocument": name, "options": {}}},
        {"id": 4, "method": "textDocument/documentSymbol", "params": {"textDocument": name}},
        {
            "method": "textDocument/didOpen",
            "params": {"textDocument": name | {"languageId": "stoch", "version": 1, "text": text}},
        },
        *(
            {"id": number, "method": "textDocument/hover", "params": {"textDocument": name, "position": at}}
            for number, at in [(5, {"line": 0, "character": 20}), (6, {"line": 9, "character": 99})]
        ),
    ]
    bodies = [json.dumps({"jsonrpc": "2.0", **each}).encode() for each in messages]
    bodies.insert(1, b"{not JSON")
    sent, written = b"".join(b"Content-Length: %d\r\n\r\n%s" % (len(each), each) for each in bodies), io.BytesIO()
    assert stochc.language_server(io.BytesIO(sent), written) is False
    heard = map(json.loads, re.split(rb"Content-Length:.*?\r\n\r\n", written.getvalue(), flags=re.S)[1:])
    answers = {each["id"]: each for each in heard if "id" in each}
    assert answers[2]["error"]["code"] == -32601 and (answers[4]["result"], answers[6]["result"]) == ([], None)
    hover = answers[5]["result"]
    assert [hover["range"][end]["character"] for end in ("start", "end")] == [17, 21]
    assert hover["contents"]["kind"] == "plaintext"
    printed = capsys.readouterr()
    assert printed.out == "" and "Unable to handle message" in printed.err and "Traceback" not in printed.err

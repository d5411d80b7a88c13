"""A handset on pjsip, with its default UDP and TCP transports. It prints each outcome, for the test to judge.

It signs on, raises an alert with a position, waits for someone else's, cancels its own and signs off.
"""
import re
import sys

import pjsua2 as pj

local, server, user, group, token = sys.argv[1:]
host, port = local.split(":")
INFO = "vnd.3gpp.mcptt-info+xml"
PLACE = (
    '<?xml version="1.0" encoding="UTF-8"?><location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">'
    '<Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>'
    "<longitude><threebytes>93206</threebytes></longitude><latitude><threebytes>4473924</threebytes></latitude>"
    "</CurrentCoordinate></CurrentLocation></Report></location-info>"
)
answers, messages = [], []


class Account(pj.Account):
    def onRegState(self, state):
        answers.append(state.rdata.wholeMsg)

    def onSendRequest(self, sent):
        answers.append(sent.e.body.tsxState.src.rdata.wholeMsg)

    def onInstantMessage(self, message):
        messages.append(message.rdata.wholeMsg)


def info(*elements):
    params = "".join(
        f'<{name} type="Normal"><mcptt{kind}>{text}</mcptt{kind}></{name}>'
        for name, kind, text in (*elements, ("mcptt-client-id", "String", "urn:uuid:7d444840-9dc0-11d1-b245-5ffdce74fad2"))
    )
    return f'<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>{params}</mcptt-Params></mcpttinfo>'


def flag(value):
    return info(("mcptt-request-uri", "URI", group), ("alert-ind", "Boolean", value))


def value_of(name, message):
    found = re.search(rf"<{name}[^>]*><\w+>([^<]*)", message)
    return found and found[1]


def await_answer(step):
    while not answers:
        endpoint.libHandleEvents(20)
    found = re.match(r"SIP/2.0 (\d+).*?Via: SIP/2.0/(\w+)", answers.pop(0), re.S)
    print(f"{step}: {found[1]} by {found[2]}" if found else f"{step}: no answer")


def await_message(wanted):
    while not any(map(wanted, messages)):
        endpoint.libHandleEvents(20)
    return next(filter(wanted, messages))


def await_receipt(value):
    await_message(lambda m: value_of("alert-ind-rcvd", m) and value_of("alert-ind", m) == value)
    print("receipt:", value)


def send(step, method, parts, headers=()):
    request = pj.SendRequestParam()
    request.method, options = method, request.txOption
    options.targetUri = f"sip:mcptt@{server}"
    for name, value in headers:
        header = pj.SipHeader()
        header.hName, header.hValue = name, value
        options.headers.append(header)
    if len(parts) == 1:
        options.contentType, options.msgBody = "application/" + parts[0][0], parts[0][1]
    else:
        options.multipartContentType.type, options.multipartContentType.subType = "multipart", "mixed"
        for subtype, body in parts:
            part = pj.SipMultipartPart()
            part.contentType.type, part.contentType.subType, part.body = "application", subtype, body
            options.multipartParts.append(part)
    account.sendRequest(request)
    await_answer(step)


endpoint, config = pj.Endpoint(), pj.EpConfig()
config.uaConfig.threadCnt, config.logConfig.level = 0, 2  # Python handles the events
endpoint.libCreate()
endpoint.libInit(config)
transport = pj.TransportConfig()
transport.boundAddress, transport.publicAddress, transport.port = host, host, int(port)
for kind in pj.PJSIP_TRANSPORT_UDP, pj.PJSIP_TRANSPORT_TCP:
    endpoint.transportCreate(kind, transport)
endpoint.libStart()

account, settings = Account(), pj.AccountConfig()
settings.idUri, settings.regConfig.registrarUri = user.replace("@", "@ims."), f"sip:{server}"
account.create(settings)
await_answer("register")
send("sign on", "PUBLISH", [(INFO, info(("mcptt-access-token", "String", token)))],
     [("Event", "poc-settings"), ("Expires", "3600"), ("Contact", f"<sip:{local}>")])
account.setRegistration(True)
await_answer("refresh")

send("raise", "MESSAGE", [(INFO, flag("true")), ("vnd.3gpp.mcptt-location-info+xml", PLACE)])
await_receipt("true")
alert = await_message(lambda m: value_of("latitude", m))
print("alert:", value_of("mcptt-calling-user-id", alert), "at", value_of("latitude", alert), value_of("longitude", alert))
send("cancel", "MESSAGE", [(INFO, flag("false"))])
await_receipt("false")

account.setRegistration(False)
await_answer("sign off")
send("cancel after that", "MESSAGE", [(INFO, flag("false"))])
account.shutdown()
endpoint.libDestroy()

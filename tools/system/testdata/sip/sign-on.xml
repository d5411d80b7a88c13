<?xml version="1.0" encoding="UTF-8"?>
<!-- Registers with a token (TS 24.379 7.2.1), subscribes, and affiliates to a group (9.2.1). -->
<scenario name="sign-on">
  <send retrans="500">
    <![CDATA[
      REGISTER sip:mcx.example SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <[public]>;tag=[pid]
      To: <[public]>
      Call-ID: [call_id]
      CSeq: 1 REGISTER
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      Expires: 600000
      Content-Type: application/vnd.3gpp.mcptt-info+xml
      Content-Length: [len]

      <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">
      <mcptt-Params>
      <mcptt-access-token type="Normal"><mcpttString>[token]</mcpttString></mcptt-access-token>
      <mcptt-client-id type="Normal"><mcpttString>urn:sipp:[user]</mcpttString></mcptt-client-id>
      </mcptt-Params>
      </mcpttinfo>
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
  <send retrans="500">
    <![CDATA[
      SUBSCRIBE sip:mcptt@mcx.example SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <[public]>;tag=[pid]
      To: <sip:mcptt@mcx.example>
      Call-ID: [call_id]
      CSeq: 2 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
      Event: presence
      Expires: 3600
      Content-Type: application/vnd.3gpp.mcptt-info+xml
      Content-Length: [len]

      <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">
      <mcptt-Params>
      <mcptt-request-uri type="Normal"><mcpttURI>[user]</mcpttURI></mcptt-request-uri>
      </mcptt-Params>
      </mcpttinfo>
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="presence" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      PUBLISH sip:mcptt@mcx.example SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <[public]>;tag=[pid]
      To: <sip:mcptt@mcx.example>
      Call-ID: [call_id]
      CSeq: 3 PUBLISH
      P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
      Event: presence
      Expires: 4294967295
      Content-Type: multipart/mixed;boundary="sipp"
      Content-Length: [len]

      --sipp
      Content-Type: application/vnd.3gpp.mcptt-info+xml

      <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">
      <mcptt-Params>
      <mcptt-request-uri type="Normal"><mcpttURI>[user]</mcpttURI></mcptt-request-uri>
      </mcptt-Params>
      </mcpttinfo>
      --sipp
      Content-Type: application/pidf+xml

      <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:mcpttPresInfo:1.0" entity="[user]">
      <tuple id="urn:sipp:[user]"><status><mc:affiliation group="[group]"/></status></tuple>
      <mc:p-id>sipp-1</mc:p-id>
      </presence>
      --sipp--
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="group=.sip:fire@.*status=.affiliated" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="p-id.sipp-1" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>
  <Reference variables="seen"/>
</scenario>

<?xml version="1.0" encoding="UTF-8"?>
<!-- Cancels the user's own alert (TS 24.379 12.1.1.2). -->
<scenario name="cancel">
  <send retrans="500">
    <![CDATA[
      MESSAGE sip:mcptt@mcx.example SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <[public]>;tag=[pid]
      To: <sip:mcptt@mcx.example>
      Call-ID: [call_id]
      CSeq: 1 MESSAGE
      P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
      Content-Type: application/vnd.3gpp.mcptt-info+xml
      Content-Length: [len]

      <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">
      <mcptt-Params>
      <mcptt-request-uri type="Normal"><mcpttURI>[group]</mcpttURI></mcptt-request-uri>
      <alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind>
      </mcptt-Params>
      </mcpttinfo>
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
</scenario>

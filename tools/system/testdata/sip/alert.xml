<?xml version="1.0" encoding="UTF-8"?>
<!-- Raises an alert at 48 N, 2 E (TS 24.379 12.1.1.1). -->
<scenario name="alert">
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
      Content-Type: multipart/mixed;boundary="sipp"
      Content-Length: [len]

      --sipp
      Content-Type: application/vnd.3gpp.mcptt-info+xml

      <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">
      <mcptt-Params>
      <mcptt-request-uri type="Normal"><mcpttURI>[group]</mcpttURI></mcptt-request-uri>
      <alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>
      <mcptt-client-id type="Normal"><mcpttString>urn:sipp:[user]</mcpttString></mcptt-client-id>
      </mcptt-Params>
      </mcpttinfo>
      --sipp
      Content-Type: application/vnd.3gpp.mcptt-location-info+xml

      <location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">
      <Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>
      <longitude><threebytes>93206</threebytes></longitude>
      <latitude><threebytes>4473924</threebytes></latitude>
      </CurrentCoordinate></CurrentLocation></Report>
      </location-info>
      --sipp--
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
</scenario>

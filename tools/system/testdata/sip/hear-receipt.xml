<?xml version="1.0" encoding="UTF-8"?>
<!-- The sender is told that the server has her request. -->
<scenario name="hear-receipt">
  <recv request="MESSAGE">
    <action>
      <ereg regexp="alert-ind-rcvd type=.Normal...mcpttBoolean.true" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="mcpttString.urn:sipp:sip:alice@" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:];tag=[pid]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>
  <Reference variables="seen"/>
</scenario>

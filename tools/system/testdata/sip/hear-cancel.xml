<?xml version="1.0" encoding="UTF-8"?>
<!-- A member is told that alice has cancelled. -->
<scenario name="hear-cancel">
  <recv request="MESSAGE">
    <action>
      <ereg regexp="alert-ind type=.Normal...mcpttBoolean.false" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="calling-user-id type=.Normal...mcpttURI.sip:alice@" search_in="body" check_it="true" assign_to="seen"/>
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

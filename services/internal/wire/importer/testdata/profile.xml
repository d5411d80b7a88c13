<?xml version="1.0" encoding="UTF-8"?>
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="sip:zoe@mcx.example" user-profile-index="1">
  <Status>true</Status>
  <Common index="0">
    <MCPTTUserID>
      <uri-entry>sip:zoe@MCX.example</uri-entry>
      <display-name>Zoë &amp; crew</display-name>
    </MCPTTUserID>
    <MissionCriticalOrganization>Harbour Rescue</MissionCriticalOrganization>
    <MCPTT-group-call>
      <EmergencyAlert>
        <entry entry-info="DedicatedGroup"><uri-entry>sip:boats@mcx.example</uri-entry></entry>
      </EmergencyAlert>
    </MCPTT-group-call>
  </Common>
  <OnNetwork index="0">
    <MCPTTGroupInfo>
      <entry><uri-entry>sip:boats@mcx.example</uri-entry><display-name>My boats</display-name></entry>
      <entry><uri-entry>sip:shore@mcx.example</uri-entry><display-name>Shore</display-name></entry>
    </MCPTTGroupInfo>
    <MaxAffiliationsN2>5</MaxAffiliationsN2>
    <ImplicitAffiliations>
      <entry><uri-entry>sip:shore@mcx.example</uri-entry></entry>
    </ImplicitAffiliations>
    <PrivateEmergencyAlert>
      <entry entry-info="UsePreConfigured"><uri-entry>sip:watch@mcx.example</uri-entry></entry>
    </PrivateEmergencyAlert>
    <anyExt>
      <FunctionalAliasList><entry><uri-entry>sip:coxswain@mcx.example</uri-entry></entry></FunctionalAliasList>
    </anyExt>
  </OnNetwork>
  <cp:ruleset>
    <cp:rule id="rights">
      <cp:actions>
        <allow-activate-emergency-alert>true</allow-activate-emergency-alert>
        <allow-cancel-emergency-alert>1</allow-cancel-emergency-alert>
        <allow-emergency-group-call>true</allow-emergency-group-call>
        <allow-cancel-group-emergency>false</allow-cancel-group-emergency>
        <anyExt>
          <allow-activate-adhoc-group-emergency-alert>true</allow-activate-adhoc-group-emergency-alert>
          <allow-cancel-adhoc-group-emergency-alert>true</allow-cancel-adhoc-group-emergency-alert>
          <allow-to-recv-adhoc-group-emergency-alert-participants-info>true</allow-to-recv-adhoc-group-emergency-alert-participants-info>
        </anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>

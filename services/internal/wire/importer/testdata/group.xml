<?xml version="1.0" encoding="UTF-8"?>
<group xmlns="urn:oma:xml:poc:list-service" xmlns:rl="urn:ietf:params:xml:ns:resource-lists"
    xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:gi="urn:3gpp:ns:mcpttGroupInfo:1.0">
  <list-service uri="sip:boats@mcx.example">
    <display-name>Lifeboats</display-name>
    <list>
      <entry uri="sip:zoe@mcx.example"/>
      <entry uri="sip:watch@mcx.example"><rl:display-name>Watch room</rl:display-name></entry>
    </list>
    <cp:ruleset>
      <cp:rule id="members">
        <cp:actions><gi:allow-MCPTT-emergency-alert>true</gi:allow-MCPTT-emergency-alert></cp:actions>
      </cp:rule>
    </cp:ruleset>
  </list-service>
</group>

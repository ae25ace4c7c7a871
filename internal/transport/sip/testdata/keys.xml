<?xml version="1.0" encoding="UTF-8"?>
<!-- A SIPp scenario: subscribe to the keys of one group, and log the GKTPs element. Keys: token and sel. -->
<scenario name="keys">
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:gms@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:radio@[local_ip]>;tag=[pid]
    To: <sip:gms@[remote_ip]>
    Call-ID: [call_id]
    CSeq: 1 SUBSCRIBE
    Contact: <sip:radio@[local_ip]:[local_port];transport=[transport]>
    Event: xcap-diff
    Accept: application/xcap-diff+xml
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-access-token type="Normal"><mcpttString>[token]</mcpttString></mcptt-access-token>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/resource-lists+xml

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="[sel]"/></list></resource-lists>
    --part--
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp=".mgktp:GKTPs xmlns.*/mgktp:GKTPs." search_in="body" check_it="true" assign_to="element"/>
      <log message="[$element]"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
</scenario>

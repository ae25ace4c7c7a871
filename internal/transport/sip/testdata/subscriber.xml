<?xml version="1.0" encoding="UTF-8"?>
<!-- A SIPp scenario: subscribe to one group document, log the etag of two NOTIFYs, and unsubscribe. Keys: user, token, sel, and via for more parameters. -->
<scenario name="subscriber">
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:gms@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port] ;branch=[branch][via]
    Max-Forwards: 70
    From: <sip:[user]@[local_ip]>;tag=[pid]
    To: <sip:gms@[remote_ip]>
    Call-ID: [call_id]
    CSeq: 1 SUBSCRIBE
    Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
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
  <recv response="200" rrs="true">
    <action><ereg regexp=".*" search_in="hdr" header="To:" assign_to="to"/></action>
  </recv>

  <recv request="NOTIFY">
    <action>
      <ereg regexp="new-etag=.[A-Z0-9-]+" search_in="body" check_it="true" assign_to="first"/>
      <log message="first [$first]"/>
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

  <recv request="NOTIFY">
    <action>
      <ereg regexp="previous-etag=.*new-etag=.[A-Z0-9-]+" search_in="body" check_it="true" assign_to="second"/>
      <log message="second [$second] through [last_Via:]"/>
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

  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port] ;branch=[branch][via]
    [routes]
    Max-Forwards: 70
    From: <sip:[user]@[local_ip]>;tag=[pid]
    To:[$to]
    Call-ID: [call_id]
    CSeq: 2 SUBSCRIBE
    Event: xcap-diff
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="terminated" search_in="hdr" header="Subscription-State:" check_it="true" assign_to="last"/>
      <log message="last [$last]"/>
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

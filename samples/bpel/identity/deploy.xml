<?xml version="1.0" encoding="UTF-8"?>
<deploy xmlns="http://www.apache.org/ode/schemas/dd/2007/03"
        xmlns:tns="urn:presoak:sample:identity:process" xmlns:p="urn:presoak:sample:identity">
  <process name="tns:Verify">
    <active>true</active>
    <provide partnerLink="Client">
      <service name="tns:VerifyService" port="VerifyPort"/>
    </provide>
    <invoke partnerLink="Identity">
      <service name="p:IdentityService" port="IdentityPort"/>
    </invoke>
  </process>
</deploy>

<?xml version="1.0" encoding="UTF-8"?>
<deploy xmlns="http://www.apache.org/ode/schemas/dd/2007/03"
        xmlns:tns="urn:presoak:sample:loan:process" xmlns:p="urn:presoak:sample:loan">
  <process name="tns:Assess">
    <active>true</active>
    <in-memory>true</in-memory>
    <provide partnerLink="Client">
      <service name="tns:AssessService" port="AssessPort"/>
    </provide>
    <invoke partnerLink="Bank">
      <service name="p:BankService" port="BankPort"/>
    </invoke>
  </process>
</deploy>

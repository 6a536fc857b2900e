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
    <invoke partnerLink="CachingScheduler_Bank" xmlns:by-presoak="urn:presoak:added">
      <service name="p:CachingScheduler_Assess_Bank" port="BankPort"/>
    </invoke>
    <invoke partnerLink="CachingScheduler_ProcessCounter" xmlns:by-presoak="urn:presoak:added"><service xmlns:presoak-runs="urn:presoak:counter:1" name="presoak-runs:CachingScheduler_ProcessCounter" port="Port"/><failureHandling xmlns="http://ode.apache.org/activityRecovery"><faultOnFailure>true</faultOnFailure></failureHandling></invoke>
  </process>
</deploy>

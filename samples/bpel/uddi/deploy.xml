<?xml version="1.0" encoding="UTF-8"?>
<deploy xmlns="http://www.apache.org/ode/schemas/dd/2007/03"
        xmlns:tns="urn:presoak:sample:uddi:process" xmlns:p="urn:uddi-org:api_v2">
  <process name="tns:Discover">
    <active>true</active>
    <provide partnerLink="Client">
      <service name="tns:DiscoverService" port="DiscoverPort"/>
    </provide>
    <invoke partnerLink="Registry">
      <service name="p:RegistryService" port="RegistryPort"/>
    </invoke>
  </process>
</deploy>

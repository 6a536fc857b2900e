<?xml version="1.0" encoding="UTF-8"?>
<deploy xmlns="http://www.apache.org/ode/schemas/dd/2007/03"
        xmlns:tns="urn:presoak:sample:auction:process" xmlns:p="urn:presoak:sample:auction">
  <process name="tns:Watch">
    <active>true</active>
    <provide partnerLink="Client">
      <service name="tns:WatchService" port="WatchPort"/>
    </provide>
    <invoke partnerLink="Auction">
      <service name="p:AuctionService" port="AuctionPort"/>
    </invoke>
  </process>
</deploy>

<?xml version="1.0" encoding="UTF-8"?>
<deploy xmlns="http://www.apache.org/ode/schemas/dd/2007/03"
        xmlns:tns="urn:presoak:sample:bookstore:process" xmlns:p="urn:presoak:sample:bookstore">
  <process name="tns:Order">
    <active>true</active>
    <provide partnerLink="Client">
      <service name="tns:OrderService" port="OrderPort"/>
    </provide>
    <invoke partnerLink="Bookstore">
      <service name="p:BookstoreService" port="BookstorePort"/>
    </invoke>
  </process>
</deploy>

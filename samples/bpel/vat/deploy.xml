<?xml version="1.0" encoding="UTF-8"?>
<deploy xmlns="http://www.apache.org/ode/schemas/dd/2007/03"
        xmlns:tns="urn:presoak:sample:vat:process" xmlns:p="urn:presoak:sample:vat">
  <process name="tns:Invoice">
    <active>true</active>
    <provide partnerLink="Client">
      <service name="tns:InvoiceService" port="InvoicePort"/>
    </provide>
    <invoke partnerLink="Vat">
      <service name="p:VatService" port="VatPort"/>
    </invoke>
  </process>
</deploy>

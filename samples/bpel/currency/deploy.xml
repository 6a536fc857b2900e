<?xml version="1.0" encoding="UTF-8"?>
<deploy xmlns="http://www.apache.org/ode/schemas/dd/2007/03"
        xmlns:tns="urn:presoak:sample:currency:process" xmlns:p="urn:presoak:sample:currency">
  <process name="tns:Quote">
    <active>true</active>
    <provide partnerLink="Client">
      <service name="tns:QuoteService" port="QuotePort"/>
    </provide>
    <invoke partnerLink="Currency">
      <service name="p:CurrencyService" port="CurrencyPort"/>
    </invoke>
  </process>
</deploy>

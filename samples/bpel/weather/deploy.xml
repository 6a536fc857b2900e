<?xml version="1.0" encoding="UTF-8"?>
<deploy xmlns="http://www.apache.org/ode/schemas/dd/2007/03"
        xmlns:tns="urn:presoak:sample:weather:process" xmlns:p="urn:presoak:sample:weather">
  <process name="tns:Forecast" fileName="Forecast.bpel" bpel11wsdlFileName="Forecast.wsdl">
    <active>true</active>
    <provide partnerLink="Client">
      <service name="tns:ForecastService" port="ForecastPort"/>
    </provide>
    <invoke partnerLink="Weather">
      <service name="p:WeatherService" port="WeatherPort"/>
    </invoke>
  </process>
</deploy>

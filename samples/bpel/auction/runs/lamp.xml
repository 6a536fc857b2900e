<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
  <soap:Body>
    <Run xmlns="urn:presoak:sample:auction:process"><Item>lamp</Item><Budget>80</Budget></Run>
  </soap:Body>
</soap:Envelope>

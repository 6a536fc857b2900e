<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
  <soap:Body>
    <Run xmlns="urn:presoak:sample:uddi:process"><Business>Acme</Business></Run>
  </soap:Body>
</soap:Envelope>

<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
  <soap:Body>
    <Run xmlns="urn:presoak:sample:currency:process"><Code>USD</Code><Amount>200</Amount></Run>
  </soap:Body>
</soap:Envelope>

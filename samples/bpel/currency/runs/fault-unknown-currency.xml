<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
  <soap:Body>
    <Run xmlns="urn:presoak:sample:currency:process"><Code>XXX</Code><Amount>5</Amount></Run>
  </soap:Body>
</soap:Envelope>

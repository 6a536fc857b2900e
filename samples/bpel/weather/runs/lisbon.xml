<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
  <soap:Body>
    <Run xmlns="urn:presoak:sample:weather:process"><City xmlns="">Lisbon</City></Run>
  </soap:Body>
</soap:Envelope>

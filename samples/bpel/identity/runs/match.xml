<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
  <soap:Body>
    <Run xmlns="urn:presoak:sample:identity:process"><Number>10000042</Number><YearOfBirth>1982</YearOfBirth></Run>
  </soap:Body>
</soap:Envelope>

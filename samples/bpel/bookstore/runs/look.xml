<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
  <soap:Body>
    <Run xmlns="urn:presoak:sample:bookstore:process"><OrderId></OrderId><Isbn>9780000000017</Isbn><Quantity>0</Quantity></Run>
  </soap:Body>
</soap:Envelope>

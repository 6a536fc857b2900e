import jakarta.jws.WebParam;
import jakarta.jws.WebService;
import jakarta.xml.ws.BindingProvider;
import jakarta.xml.ws.Endpoint;
import jakarta.xml.ws.Service;
import jakarta.xml.ws.handler.MessageContext;
import jakarta.xml.ws.soap.Addressing;
import jakarta.xml.ws.soap.AddressingFeature;
import java.net.URI;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import javax.xml.namespace.QName;

/** A server, and a client with WS-Addressing, both on Apache CXF. */
public class Rates {
    public static void main(String[] arguments) throws Exception {
        if (arguments[0].equals("serve")) {
            Endpoint.publish(arguments[1], new Bank());
            System.out.println("ready");
            System.in.readAllBytes();
        } else {
            call(arguments[1], arguments[2]);
        }
        System.exit(0);
    }

    /** Calls getRate twice, and prints each answer with its Cache-Status. */
    static void call(String wsdl, String code) throws Exception {
        Service service = Service.create(URI.create(wsdl).toURL(), new QName("urn:bank", "RatesService"));
        Port port = service.getPort(Port.class, new AddressingFeature(true, true));
        for (int call = 0; call < 2; call++) {
            String answer = port.getRate(code);
            Object headers = ((BindingProvider) port).getResponseContext().get(MessageContext.HTTP_RESPONSE_HEADERS);
            System.out.println(answer + ": " + ((List<?>) ((Map<?, ?>) headers).get("Cache-Status")).get(0));
        }
    }

    /** Its namespace is not the service's, so the WSDL has an import. */
    @WebService(name = "Port", targetNamespace = "urn:rates")
    public interface Port {
        String getRate(@WebParam(name = "code") String code);
    }

    @Addressing
    @WebService(serviceName = "RatesService", targetNamespace = "urn:bank", endpointInterface = "Rates$Port")
    public static class Bank implements Port {
        private final AtomicInteger calls = new AtomicInteger();

        public String getRate(String code) {
            return code + " " + calls.incrementAndGet();
        }
    }
}

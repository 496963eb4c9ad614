export {
  clientByServiceName,
  type GrpcClientByServiceName,
  type TcpClientByServiceName,
} from './client-by-service-name.js';

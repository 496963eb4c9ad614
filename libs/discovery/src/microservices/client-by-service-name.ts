import { type ClientProvider, type ClientsProviderAsyncOptions, Transport } from '@nestjs/microservices';
import { isPlainObject } from '@rookery/support';
import { DiscoveryLoadBalancer } from '../balancing/discovery-load-balancer.js';
import { ServiceSource } from '../balancing/service-source.js';
import { Caller } from '../calls/caller.js';
import { DiscoveryOptionsError } from '../options/options-error.js';
import { refuseIf } from '../options/schema.js';
import { GrpcSettings, readSettings, TcpSettings } from './client-settings.js';
import { grpcOptionsFor } from './grpc/grpc-options.js';
import { ServiceChannel } from './grpc/service-channel.js';
import { BalancedClient } from './tcp/balanced-client.js';

type Injection = Pick<ClientsProviderAsyncOptions, 'name' | 'imports' | 'inject' | 'extraProviders'>;

type Injected = Parameters<NonNullable<ClientsProviderAsyncOptions['useFactory']>>;

interface Factory<Settings> {
  /** Gives settings that need other providers, which are laid over the ones beside it. */
  readonly useFactory: (...injected: Injected) => Partial<Settings> | Promise<Partial<Settings>>;
}

type Given<Settings> = Injection & (Settings | (Partial<Settings> & Factory<Settings>));

export type TcpClientByServiceName = Given<TcpSettings> & { readonly transport?: Transport.TCP };
export type GrpcClientByServiceName = Given<GrpcSettings> & { readonly transport: Transport.GRPC };

/**
 * For `ClientsModule.registerAsync`: gives the ordinary `ClientProxy` or `ClientGrpc` under `name`, which calls
 * the instances of `service`.
 */
export function clientByServiceName(
  client: TcpClientByServiceName | GrpcClientByServiceName,
): ClientsProviderAsyncOptions {
  const {
    name,
    imports,
    inject = [],
    extraProviders,
    useFactory,
    transport = Transport.TCP,
    ...stated
  }: typeof client & Partial<Factory<object>> = client;
  refuseIf(!name, 'name is needed in clientByServiceName: the token under which the client is injected');
  const prefix = `${String(name)}.`;
  refuseIf(
    transport !== Transport.TCP && transport !== Transport.GRPC,
    `${prefix}transport must be Transport.TCP or Transport.GRPC. The others go through a broker, and need no discovery`,
  );

  const create = async (
    caller: Caller | undefined,
    source: ServiceSource,
    balancer: DiscoveryLoadBalancer,
    ...injected: unknown[]
  ): Promise<ClientProvider> => {
    if (!caller)
      throw new DiscoveryOptionsError(
        `The client ${String(name)} needs DiscoveryModule.forRoot() in the app`,
      );
    const made: object = await Promise.resolve(useFactory ? useFactory(...injected) : {});
    refuseIf(!isPlainObject(made), `${prefix}useFactory must give an object`);
    if (transport === Transport.TCP) {
      const settings = readSettings(TcpSettings, { ...stated, ...made }, prefix);
      return { customClass: BalancedClient, options: { settings, caller, source } };
    }
    const settings = readSettings(GrpcSettings, { ...stated, ...made }, prefix);
    const channel = new ServiceChannel(caller, source, balancer, settings);
    return { transport, options: await grpcOptionsFor(channel, prefix) };
  };
  const ours = [Caller, ServiceSource, DiscoveryLoadBalancer].map((token) => ({ token, optional: true }));
  return { name, imports, extraProviders, inject: [...ours, ...inject], useFactory: create };
}

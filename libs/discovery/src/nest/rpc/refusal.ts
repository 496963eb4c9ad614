/**
 * The error with which a TCP microservice that is stopping answers a call instead of running it. A caller that
 * gets it may repeat the call elsewhere. Other versions of the client compare this text, so it must not change.
 */
export const REFUSAL: string = 'This instance is stopping, and did not run the call';

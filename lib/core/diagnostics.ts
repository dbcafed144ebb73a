import { type Channel, channel } from 'node:diagnostics_channel'

/** Ask `hasSubscribers` before building a message, so that a channel costs nothing while nobody listens. */
export const channels: Readonly<Record<'decision' | 'record' | 'cache' | 'store', Channel>> = Object.freeze({
  decision: channel('tenantry:decision'),
  record: channel('tenantry:record'),
  cache: channel('tenantry:cache'),
  store: channel('tenantry:store'),
})

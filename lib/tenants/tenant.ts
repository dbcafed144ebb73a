import type { AddOnQuantities, Trial } from './subscription.js'

export interface Tenant {
  readonly id: string
  readonly name?: string
  readonly edition?: string
  /** Default true. */
  readonly active?: boolean
  readonly trial?: Trial
  /** Billing months renew at its day and time, in UTC. */
  readonly billingAnchor?: Date
  readonly addOns?: AddOnQuantities
  /** Only in a list: why the stored record cannot be read. Such a tenant has no other fields, and is not active. */
  readonly unreadable?: string
}

import type { VNode } from 'preact'
import type { IconName } from '../parts/icon.js'
import type { Overview } from '../state/session.js'
import { ApiKeys, OwnApiKeys } from './api-keys.js'
import { Audit } from './audit.js'
import { Editions } from './editions.js'
import { Events } from './events.js'
import { Features } from './features.js'
import { Invitations } from './invitations.js'
import { Members } from './members.js'
import { Permissions } from './permissions.js'
import { Quotas } from './quotas.js'
import { Roles } from './roles.js'
import { OwnSettings, Settings } from './settings.js'
import { Shares } from './shares.js'
import { Support } from './support.js'
import { TenantPage } from './tenant.js'
import { Tenants } from './tenants.js'
import { Why } from './why.js'

export interface View {
  readonly id: string
  readonly title: string
  readonly icon: IconName
  readonly needs: keyof Overview['may']
  /** Whether it is there only while a tenant is managed. */
  readonly inTenant?: boolean
  readonly Component: () => VNode
}

export const sections: readonly { readonly title: string; readonly views: readonly View[] }[] = [
  {
    title: 'Access',
    views: [
      { id: 'permissions', title: 'Permissions', icon: 'shield', needs: 'permissions', Component: Permissions },
      { id: 'members', title: 'Members', icon: 'person', needs: 'members', Component: Members },
      { id: 'invitations', title: 'Invitations', icon: 'mail', needs: 'invitations', Component: Invitations },
      { id: 'roles', title: 'Roles', icon: 'people', needs: 'roles', Component: Roles },
      { id: 'shares', title: 'Shares', icon: 'share', needs: 'records', Component: Shares },
      { id: 'keys', title: 'API keys', icon: 'key', needs: 'allApiKeys', Component: ApiKeys },
      { id: 'why', title: 'Why', icon: 'question', needs: 'permissions', Component: Why },
    ],
  },
  {
    title: 'Product',
    views: [
      { id: 'settings', title: 'Settings', icon: 'sliders', needs: 'settings', Component: Settings },
      { id: 'features', title: 'Features', icon: 'toggle', needs: 'features', Component: Features },
      { id: 'quotas', title: 'Quotas', icon: 'bars', needs: 'quotas', Component: Quotas },
    ],
  },
  {
    title: 'Customers',
    views: [
      { id: 'tenants', title: 'Tenants', icon: 'building', needs: 'tenants', Component: Tenants },
      { id: 'tenant', title: 'This tenant', icon: 'card', needs: 'tenants', inTenant: true, Component: TenantPage },
      { id: 'editions', title: 'Editions', icon: 'layers', needs: 'editions', Component: Editions },
      { id: 'support', title: 'Support access', icon: 'leave', needs: 'impersonate', Component: Support },
    ],
  },
  {
    title: 'History',
    views: [
      { id: 'audit', title: 'Audit log', icon: 'clock', needs: 'audit', Component: Audit },
      { id: 'events', title: 'Events', icon: 'bolt', needs: 'events', Component: Events },
    ],
  },
  {
    title: 'You',
    views: [
      { id: 'me', title: 'My settings', icon: 'person', needs: 'ownSettings', Component: OwnSettings },
      { id: 'my-keys', title: 'My API keys', icon: 'key', needs: 'apiKeys', Component: OwnApiKeys },
    ],
  },
]

import type { VNode } from 'preact'
import { ValueForm } from '../forms/value-form.js'
import type { ValueEndpoints } from '../forms/values.js'
import { IdForm } from '../parts/form.js'
import { Page, Tabs } from '../parts/page.js'
import { Empty } from '../parts/states.js'
import { goTo, linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'

const SettingsForm = (endpoints: ValueEndpoints): VNode => <ValueForm noun="settings" title="General" {...endpoints} />

const UserSettings = ({ userId }: { userId: string | null }): VNode => {
  const { query } = useScope()
  const onSubmit = (key: string): void => goTo('settings', { tab: 'user', key })
  return (
    <div class="stack">
      <IdForm label="User id" action="Open" initial={userId ?? ''} onSubmit={onSubmit} />
      {userId ? (
        <SettingsForm
          read={(_, only) => api.getUserSettings({ params: { userId }, query: { ...query, ...only } })}
          write={(_, body, options) => api.setUserSettings({ params: { userId }, query, body }, options)}
        />
      ) : (
        <Empty icon="person" title="Choose a user" text="Enter a user's id to see and change their settings." />
      )}
    </div>
  )
}

export const Settings = (): VNode => {
  const { tenantId, tenantName, params, query } = useScope()
  const [forUser, userId] = [params.get('tab') === 'user', params.get('key')]
  const [read, write] =
    tenantId === null
      ? [api.getApplicationSettings, api.setApplicationSettings]
      : [api.getTenantSettings, api.setTenantSettings]
  const lead =
    tenantId === null
      ? 'Tenants and users inherit the values of the application, unless they have their own.'
      : `Values for the tenant ${tenantName}. Its users inherit them, unless they have their own.`
  const userLead = `The values of ${userId ? `the user ${userId}` : 'one user'}, and what they inherit.`
  return (
    <Page title="Settings" lead={forUser ? userLead : lead}>
      <Tabs
        label="Scope"
        tabs={[
          { label: tenantId === null ? 'Application' : 'Tenant', href: linkTo('settings'), current: !forUser },
          { label: 'User', href: linkTo('settings', { tab: 'user' }), current: forUser },
        ]}
      />
      {forUser ? (
        <UserSettings key={userId} userId={userId} />
      ) : (
        <SettingsForm
          read={(_, only) => read({ query: { ...query, ...only } })}
          write={(_, body, options) => write({ query, body }, options)}
        />
      )}
    </Page>
  )
}

export const OwnSettings = (): VNode => (
  <Page title="My settings" lead="These apply to you alone.">
    <SettingsForm
      read={(_, query) => api.getOwnSettings({ query })}
      write={(_, body, options) => api.setOwnSettings({ body }, options)}
    />
  </Page>
)

import type { VNode } from 'preact'
import { useId } from 'preact/hooks'
import { Input, Select } from '../parts/form.js'
import { Page, Tabs } from '../parts/page.js'
import { Empty } from '../parts/states.js'
import { useLoad } from '../state/loading.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { matcherFor } from '../wording.js'
import { Inquiry } from './inquiry.js'
import { Pipeline } from './pipeline.js'
import { RecordAccess } from './record-path.js'
import { type RecordType, RecordTypes, type Types } from './records.js'

const mostSuggestions = 30

const AboutPermission = (): VNode => {
  const { query } = useScope()
  const listId = useId()
  // The catalogue only adds suggestions and the names of features, so the view works without it.
  const catalog = useLoad((signal) => api.listPermissions({ query }, { signal }))
  const permissions = catalog.data?.groups.flatMap((group) => group.permissions) ?? []
  return (
    <Inquiry
      names={['permission']}
      ask={({ permission }, caller, options) => api.why({ query: { ...caller, permission } }, options)}
      inputs={({ texts, bind }) => (
        <>
          <Input label="Permission" {...bind('permission')} list={listId} required />
          <datalist id={listId}>
            {permissions
              .filter(matcherFor(texts.permission))
              .slice(0, mostSuggestions)
              .map(({ name, displayName }) => (
                <option value={name}>{displayName}</option>
              ))}
          </datalist>
        </>
      )}
      empty={
        <Empty
          icon="question"
          title="Ask about a permission"
          text="Name a permission and a user, a client or some roles. With none of these, the caller is anonymous."
        />
      }
    >
      {(why, { permission }) => <Pipeline why={why} permission={permissions.find(({ name }) => name === permission)} />}
    </Inquiry>
  )
}

const AboutRecord = ({ types }: { types: Types }): VNode => {
  const { query } = useScope()
  const typeNamed = (wanted: string): RecordType => types.find(({ name }) => name === wanted) ?? types[0]
  return (
    <Inquiry
      tab="record"
      names={['type', 'id']}
      complete={(texts) => ({ ...texts, type: typeNamed(texts.type).name })}
      ask={async ({ type, id }, caller, options) => {
        await api.getRecord({ params: { type, id }, query }, options)
        return Promise.all(
          typeNamed(type).relations.map(async (relation) => ({
            relation,
            ...(await api.whyRecord({ params: { type, id }, query: { ...caller, relation } }, options)),
          })),
        )
      }}
      inputs={({ texts, set, bind }) => (
        <>
          <Select
            label="Type"
            options={types.map(({ name }) => name)}
            value={texts.type}
            onChange={(type) => set('type', type)}
          />
          <Input label="Record id" {...bind('id')} required />
        </>
      )}
      empty={
        <Empty icon="question" title="Ask about a record" text="Name a record, and a user, a client or some roles." />
      }
    >
      {(answers, texts) => <RecordAccess key={JSON.stringify(texts)} answers={answers} />}
    </Inquiry>
  )
}

export const Why = (): VNode => {
  const { caller, params } = useScope()
  const aboutRecord = caller.may.records && params.get('tab') === 'record'
  const lead = aboutRecord
    ? 'Follow the path of shares, links and rules from a record to a caller.'
    : 'Follow a permission check through its pipeline, to the resolver that decided.'
  return (
    <Page title="Why" lead={lead}>
      {caller.may.records && (
        <Tabs
          label="Kind of check"
          tabs={[
            { label: 'A permission', href: linkTo('why'), current: !aboutRecord },
            { label: 'A record', href: linkTo('why', { tab: 'record' }), current: aboutRecord },
          ]}
        />
      )}
      {aboutRecord ? <RecordTypes>{(types) => <AboutRecord types={types} />}</RecordTypes> : <AboutPermission />}
    </Page>
  )
}

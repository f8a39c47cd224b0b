// libp2p uses Promise.withResolvers, which Node 20 lacks. This must be imported before it.
const promises = Promise as { withResolvers?: () => unknown };

promises.withResolvers ??= () => {
  const resolvers = {};
  const promise = new Promise((resolve, reject) => Object.assign(resolvers, { resolve, reject }));
  return { promise, ...resolvers };
};

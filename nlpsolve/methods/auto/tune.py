import json, os
from types import SimpleNamespace
T = SimpleNamespace(grow=10, rho=1.0, lack=0.0, coup=1e-6, flip=1.0, radius=1.0, theta=0.1, memory=1, expand=4, socs=2,
    resolves=1, first=1, margin=1.2, decay=1.0, push=0.0, shrink=1.0, firm=1e-2, flat=1e-8, funnel=10, extend=1, gn=1, lmgrow=1, lmradius=1.0, lmdecay=1.0, tmin=0.0)
vars(T).update(json.loads(os.environ.get("TUNE", "{}")))

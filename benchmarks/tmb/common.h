// The broken-stick schedule, the sex ratio, and the two auxiliary likelihoods.

template <class Type>
struct Population {
  vector<Type> M_female, M_male, female, M;

  // The columns of `stick` are the weights of M0, Mc and adult M at each age. theta ends with the female fraction.
  Population(matrix<Type> stick, vector<Type> theta) : M_female(stick.rows()), M_male(stick.rows()), female(stick.rows()), M(stick.rows()) {
    Type log_odds = logit(theta(4));
    for (int a = 0; a < stick.rows(); a++) {
      Type young = stick(a, 0) * theta(0) + stick(a, 1) * theta(1);
      M_female(a) = young + stick(a, 2) * theta(2);
      M_male(a) = young + stick(a, 2) * theta(3);
      female(a) = invlogit(log_odds);
      M(a) = M_male(a) + female(a) * (M_female(a) - M_male(a));
      log_odds -= M_female(a) - M_male(a);
    }
  }

  // The standard deviation of the other studies is profiled out.
  Type auxiliary(vector<int> sex_age, vector<Type> females, vector<Type> males, vector<int> study_age, vector<Type> study_M) {
    Type nll = 0, squares = 0;
    for (int i = 0; i < sex_age.size(); i++)
      nll -= females(i) * log(female(sex_age(i))) + males(i) * log(1 - female(sex_age(i)));
    for (int i = 0; i < study_age.size(); i++) {
      Type residual = study_M(i) - M(study_age(i));
      squares += residual * residual;
    }
    return nll + Type(0.5) * study_age.size() * log(squares);
  }
};
